//! A fleet's spreadsheet, and the values in it.

use etcs_kmc::{Field, Fleet, parse};
use euroradio_fuzz::{Script, reach};

const WORDS: [&str; 24] = [
    "id,name,domain,link,method,address,trackside,from,until\n",
    "obu:1,A,kmc:2,online,all,a:1,rbc:1 rbc:2,2027-01-01,31.01.2028 06:00\n",
    "ETCS ID;Trackside;Valid from;Valid to\r\n",
    "obu:2;rbc:591/245;1.1.2027;never\r\n",
    "id",
    "from",
    "until",
    "trackside",
    "link",
    "method",
    "obu:4711",
    "0193C0F5",
    "2027-01-01",
    "T06:00",
    ":00.5",
    "+01:00",
    "[Europe/Paris]",
    "31.12.2099 23:00",
    "off-line",
    "single",
    "=\"",
    "é",
    "\u{200B}",
    "🚆",
];

pub fn sheet(mut script: Script) {
    let read = |octets: &[u8]| {
        Fleet::parse(octets).map(|it| format!("{it:?}")).map_err(|it| it.to_string())
    };
    if script.rarely() {
        return drop(read(script.0));
    }
    // The encoding must make no difference.
    let [first, others @ ..] = crate::encodings(&script.words(&WORDS)).map(|it| read(&it));
    assert!(others.iter().all(|it| *it == first));
    if let Ok(fleet) = first {
        reach!("fleet read, with a key:", code fleet.contains("NewKey"));
    }
}

pub fn values(mut script: Script) {
    let text = script.words(&WORDS[10..]);
    let (from, until) = text.split_once('|').map_or((&*text, None), |it| (it.0, Some(it.1)));
    if let Ok(period) = parse::period(from, until) {
        reach!("period read, with an end:", code period.end().is_some());
        let (from, until) = (period.start().to_string(), period.end().map(|it| it.to_string()));
        assert_eq!(parse::period(&from, until.as_deref()).unwrap(), period);
    }
    if let Ok(ids) = parse::ids(Field::Trackside, &text) {
        reach!("IDs read:", code ids.len().min(2));
        let again: Vec<_> = ids.iter().map(ToString::to_string).collect();
        assert_eq!(parse::ids(Field::Trackside, &again.join(",")).unwrap(), ids);
    }
    if let Ok(method) = parse::method(&text) {
        assert_eq!(parse::method(method.name()).unwrap(), method);
    }
}
