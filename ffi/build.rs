//! Gives the shared library its soname. The ABI only grows, so the number stays.

fn main() {
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|os| os == "linux") {
        println!("cargo::rustc-link-arg-cdylib=-Wl,-soname,libeuroradio.so.1");
    }
    println!("cargo::rerun-if-changed=build.rs");
}
