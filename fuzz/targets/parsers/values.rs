//! Names, dates and DNS records.

use etcs_types::{ExpandedId, KeyId, UtcHour, UtcTime, ValidityPeriod};
use euroradio_fuzz::{Script, reach};
use euroradio_transport::dns::{TcpSettings, Txt};
use subset114_codec::names::{FileKind, FileStem, entity_of_folder};

pub fn names(mut script: Script) {
    let text =
        script.words(&["rbc:", "obu:", "0x", "unknown", "0193C0F5", ".req", "é", "\u{2003}"]);
    if let Ok(id) = text.parse::<ExpandedId>() {
        reach!("ID");
        assert_eq!(id.to_string().parse(), Ok(id));
        assert_eq!(entity_of_folder(&id.to_string()), Some(id));
    }
    if let Ok(id) = text.parse::<KeyId>() {
        reach!("key ID");
        assert_eq!(id.to_string().parse(), Ok(id));
    }
    if let Some(id) = entity_of_folder(&text) {
        assert!(id.to_string().eq_ignore_ascii_case(&text));
    }
    if let Some((stem, kind)) = FileKind::of(&text) {
        assert_eq!(FileKind::of(&format!("{stem}.{}", kind.extension())), Some((stem, kind)));
    }
}

pub fn validity(mut script: Script) {
    let octets = script.array();
    if let Ok(period) = ValidityPeriod::from_octets(octets) {
        reach!("period");
        assert_eq!(period.octets(), octets);
        assert_eq!(UtcHour::of(period.start().time()), Ok(period.start()));
        assert!(period.contains(period.start().time()) && period.overlaps(period));
        assert!(period.end().is_none_or(|end| !period.contains(end.time())));
    }
    let time = UtcTime::from_unix_seconds(script.u64());
    if let Ok(hour) = UtcHour::of(time) {
        assert_eq!(hour.time().unix_seconds(), time.unix_seconds() / 3600 * 3600);
        assert_eq!(UtcHour::from_bcd(hour.bcd()), Ok(hour));
        assert_eq!(FileStem::new(time, script.u32()).unwrap().to_string().len(), 18);
    }
}

pub fn txt(mut script: Script) {
    let text = script.words(&["txm=", "cs", "tp=", "12,3,3,20,1416", ",,,,", "4294967296", "é"]);
    let Ok(txt) = Txt::parse(text.as_bytes()) else { return };
    let it = txt.apply(TcpSettings::RECOMMENDED);
    reach!("TXT changes settings:", code it != TcpSettings::RECOMMENDED);
    let [idle, interval, timeout] =
        [it.keep_alive_idle, it.keep_alive_interval, it.user_timeout].map(|it| it.as_secs());
    let (probes, size) = (it.keep_alive_probes, it.segment_size);
    let again = format!("tp={idle},{interval},{probes},{timeout},{size};");
    assert_eq!(Txt::parse(again.as_bytes()).unwrap().apply(TcpSettings::RECOMMENDED), it);
}
