//! CSV as spreadsheets save it.

use crate::rig::*;

const SHEET: &str = "Fleet 2027;;;;;\n\nETCS ID;Name;Link;Trackside;From;Depot;Until\nobu:1;\"Zürich; \"\"S\"\"\";On-line;rbc:1 rbc:2;1.1.2030 06:00;x\n;;;;;\n\nrbc:1;;;;;\n'01000002;;;;;\n";

fn import(net: &Net, octets: &[u8]) -> Result<FleetSummary> {
    let fleet = Fleet::parse(octets)?;
    net.change(|it| it.import_fleet(&fleet, &mut |_, _| ()))
}

#[test]
fn encodings_and_separators_make_no_difference() {
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(order).collect::<Vec<_>>()
    };
    let parted = |by: &str| SHEET.replace(';', by).replace(&format!("h{by} "), "h; ");
    for octets in [
        SHEET.into(),
        format!("\u{FEFF}sep=,\r\n{}", parted(",").replace('\n', "\r\n")).into_bytes(),
        SHEET.replace('\n', "\r").chars().map(|it| u8::try_from(it).unwrap()).collect(),
        utf16(&format!("\u{FEFF}{}", parted("\t")), u16::to_le_bytes),
        utf16(SHEET, u16::to_be_bytes),
    ] {
        let net = Net::new();
        assert_eq!(
            import(&net, &octets).unwrap().to_string(),
            "entities added: 3, changed: 0, keys issued: 1; columns not read: \"Depot\""
        );
        assert_eq!(
            (net.party(T1).name.as_str(), net.party(T1).link),
            ("Zürich; \"S\"", Link::Online)
        );
        let key = net.list(HOME, &Listing::KEYS, "in-use").remove(0);
        assert_eq!((key.trackside, key.validity), (vec![R1, R2], period("2030-01-01T06:00Z", "")));
        assert!(
            import(&net, &octets)
                .unwrap()
                .to_string()
                .starts_with("entities added: 0, changed: 0, keys issued: 0")
        );
        net.change(|it| it.retire_key(key.id)).unwrap();
        refused(import(&net, &octets), "has been retired");
    }
}

#[test]
fn errors_name_their_rows_and_nothing_is_imported() {
    let net = Net::new();
    for (rows, causes) in [
        (
            "2000003\nobu:4;;sometimes\nobu:5;;;rbc:1;1/2/2030",
            &["row 9: id: 2000003 is a number", "row 10: link", "row 11: from"][..],
        ),
        (
            "obu:2;\"two\nlines\";;rbc:9;2030-01-01\n\nobu:1;;;rbc:1;2031-01-01",
            &["row 9: 01000009 is not known", "row 11: the period overlaps"],
        ),
        ("obu:1;Other name", &["row 9: 02000001 has other settings in row 4"]),
        ("obu:2;;;rbc:1", &["row 9: a key needs both"]),
        ("obu:2;;;rbc:1;2030-01-01;x;;y", &["row 9: it has more cells"]),
    ] {
        for cause in causes {
            refused(import(&net, format!("{SHEET}{rows}").as_bytes()), cause);
        }
    }
    refused(
        import(&net, b"id;name\nobu:1;\"Unit 1\nobu:2;Unit 2\n"),
        "row 2 has a quote that is not closed",
    );
    refused(import(&net, b"id;name\nobu:1;S\xC3\xA4\nobu:2;\xFF"), "row 3 has a damaged character");
    refused(import(&net, b"id;trackside;from;expires\nobu:1;;;"), "no key would expire");
    refused(import(&net, b""), "no row names the columns");
    refused(import(&net, b"id,name\n"), "no row below");
    refused(import(&net, b"PK\x03\x04"), "save it as CSV");
    assert_eq!(net.list(HOME, &Listing::ENTITIES, "all"), []);
}

#[test]
fn an_exported_list_reads_back() {
    let (net, other) = (Net::new(), Net::new());
    import(&net, b"id,name,method\nobu:1,=1+1,all\n02E61234,,").unwrap();
    import(&other, &Listing::ENTITIES.csv(&net.list(HOME, &Listing::ENTITIES, "all")).unwrap())
        .unwrap();
    let entities = |net: &Net| {
        net.list(HOME, &Listing::ENTITIES, "all").iter().map(Party::entity).collect::<Vec<_>>()
    };
    assert_eq!(entities(&other), entities(&net));
}
