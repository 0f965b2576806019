use etcs_host::hex_text::{Lines, MAX_LINE_OCTETS, parse_secret, read_secret};
use testkit::example::KMAC;

const TEXT: &str = "01020407080B0D0E10131516191A1C1F20232526292A2C2F";

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

fn lines(text: &[u8]) -> Vec<Result<(u64, Vec<u8>), String>> {
    Lines::new(text)
        .map(|it| it.map(|it| (it.number, it.octets)).map_err(|e| e.to_string()))
        .collect()
}

#[test]
fn keys_are_read_as_people_save_them() {
    let pairs: Vec<String> = KMAC.iter().map(|octet| format!("{octet:02x}")).collect();
    let mut texts = vec![
        TEXT.to_owned(),
        format!("0X{TEXT}\r\n\r\n"),
        format!("0x{}", pairs.join(", 0x")),
        format!("# Schlüssel für RBC 1\r{}\r{} # K3\r", &TEXT[..32], &TEXT[32..]),
        format!("{}\n{}", &TEXT[..31], &TEXT[31..]),
    ];
    texts.extend([" ", ":", " | ", "-", "\t", "\u{A0}", "\r\n"].map(|between| pairs.join(between)));
    for text in texts.iter().flat_map(|text| [text.clone(), format!("\u{FEFF}{text}")]) {
        for saved in
            [utf16(&text, u16::to_le_bytes), utf16(&text, u16::to_be_bytes), text.clone().into()]
        {
            assert_eq!(*parse_secret(&saved).unwrap(), KMAC, "{text:?}");
        }
    }
    assert_eq!(*parse_secret(b"# caf\xE9\n01\xA002").unwrap(), [1, 2]);
}

#[test]
fn errors_name_line_and_cause_but_never_the_key() {
    let error = |text: &str| parse_secret::<24>(text.as_bytes()).unwrap_err().to_string();
    assert_eq!(error("0102\r\n04O7"), "line 2, column 3: not a hex digit or a separator");
    assert_eq!(error("\n0102040\n\n"), "line 2: the key ends with 7 hex digits, and must have 48");
    assert_eq!(error(""), "line 1: the key ends with 0 hex digits, and must have 48");
    assert_eq!(
        error(&format!("{TEXT}\n{TEXT}")),
        "line 2: the key ends with 96 hex digits, and must have 48"
    );
}

#[test]
fn a_huge_key_file_is_refused() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, vec![b' '; 70_000]).unwrap();
    assert!(read_secret::<24>(file.path()).unwrap_err().to_string().contains("too long"));
}

#[test]
fn a_bad_line_does_not_spoil_the_next() {
    assert_eq!(
        lines(b"0a0B\r\n\r\n1 2\nzz 01\n# note\nff"),
        [
            Ok((1, vec![10, 11])),
            Err("line 3: a group has an odd number of hex digits; each octet needs two".into()),
            Err("line 4, column 1: not a hex digit or a separator".into()),
            Ok((6, vec![255])),
        ]
    );
    let long = format!("{}\n01", "00".repeat(MAX_LINE_OCTETS + 1));
    assert_eq!(
        lines(long.as_bytes()),
        [Err("line 1: more than 1048576 octets".into()), Ok((2, vec![1]))]
    );
}
