//! Codes on the wire.

/// Defines a one-octet code that keeps the values it has no name for. It is for the crates of this
/// stack, and no part of the API.
#[doc(hidden)]
#[macro_export]
macro_rules! codes {
    ($(#[$doc:meta])* $type:ident { $($name:ident = $value:literal, $text:literal;)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub struct $type(pub u8);

        impl $type {
            $(
                #[doc = concat!($value, ": `", $text, "`.")]
                pub const $name: Self = Self($value);
            )*

            /// Its name or meaning, if the standard defines it.
            pub const fn text(self) -> Option<&'static str> {
                match self {
                    $(Self::$name => Some($text),)*
                    _ => None,
                }
            }
        }

        impl core::fmt::Display for $type {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                match self.text() {
                    Some(text) => f.pad(text),
                    None => write!(f, "undefined code {}", self.0),
                }
            }
        }
    };
}

/// Defines an enum of our own diagnoses. They are numbered from 1, so that 0 can mean "none" in C.
/// It is for the crates of this stack, and no part of the API.
#[doc(hidden)]
#[macro_export]
macro_rules! diagnoses {
    ($(#[$doc:meta])* $type:ident { $($name:ident = $number:literal, $text:literal;)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $type {
            $(#[doc = concat!("Because ", $text, ".")] $name = $number,)*
        }

        impl $type {
            /// Every one, in the order of their numbers.
            pub const ALL: &[Self] = &[$(Self::$name),*];

            /// What it means, in a few words.
            pub const fn text(self) -> &'static str {
                match self {
                    $(Self::$name => $text,)*
                }
            }
        }

        impl core::fmt::Display for $type {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                f.write_str(self.text())
            }
        }
    };
}
