//! Identities, periods and the writer.

use etcs_types::*;
use proptest::prelude::*;
use testkit::{hex, octets};

#[test]
fn ids_parse_in_every_form() {
    for (text, value) in [
        ("0193C0F5", 0x0193_C0F5),
        (" 0x0193c0f5 ", 0x0193_C0F5),
        ("RBC:591/245", 0x0193_C0F5),
        ("rbc:169", 0x0100_00A9), // 114 §6.4.1.2.1
        ("obu:16777215", 0x02FF_FFFF),
        ("kmc:1023/16383", 0x05FF_FFFF),
        ("riu:0/1", 1),
        ("ixl:2", 0x0600_0002),
        ("rbc:unknown", 0x01FF_FFFF),
    ] {
        assert_eq!(text.parse(), Ok(ExpandedId::new(value)), "{text}");
    }
}

#[test]
fn bad_ids_name_their_fault() {
    for (text, error) in [
        ("", ParseIdError::Form),
        ("93C0F5", ParseIdError::Form),
        ("+193C0F5", ParseIdError::Form),
        ("0193C0F5A", ParseIdError::Form),
        ("tram:1", ParseIdError::Type),
        ("obu:16777216", ParseIdError::Number),
        ("obu:1/2", ParseIdError::Number),
        ("obu:+1", ParseIdError::Number),
        ("rbc:1024/1", ParseIdError::CountryAndNumber),
        ("rbc:1/16384", ParseIdError::CountryAndNumber),
    ] {
        assert_eq!(text.parse::<ExpandedId>(), Err(error), "{text}");
    }
}

/// 037 Table 26
// 037 §5.2.1.8
#[test]
fn only_trackside_ids_are_unknown_by_their_low_bits() {
    let unknown = |value| ExpandedId::new(value).is_unknown();
    assert!([0x0193_FFFF, 0x0000_3FFF, 0xFFFF_FFFF, 0x02FF_FFFF].into_iter().all(unknown));
    assert!(![0x0193_FFFE, 0x0193_DFFF, 0x0200_3FFF].into_iter().any(unknown));
}

#[test]
fn application_sets_hold_exactly_their_members() {
    let rbc = ApplicationTypes::from(ApplicationType::RBC_RBC);
    for application in (0..=255).map(ApplicationType) {
        assert_eq!(application.is_atp(), (0x10..=0x17).contains(&application.0));
        assert_eq!(ApplicationTypes::ATP.contains(application), application.is_atp());
        assert_eq!(rbc.contains(application), application.0 == 0x1B);
    }
}

/// 114 §4.2.6.2; the Unix times are those of GNU date.
#[test]
fn a_period_includes_its_start_and_excludes_its_end() {
    let period = ValidityPeriod::from_octets(hex!("14210315 18250315")).unwrap();
    assert_eq!(period.to_string(), "2015-03-21T14:00Z to 2015-03-25T18:00Z");
    let valid = |seconds| period.contains(UtcTime::from_unix_seconds(seconds));
    assert!(!valid(1_426_946_399) && valid(1_426_946_400));
    assert!(valid(1_427_306_399) && !valid(1_427_306_400));

    let endless = ValidityPeriod::from_octets(hex!("15010105 FFFFFFFF")).unwrap();
    assert_eq!(endless.to_string(), "2005-01-01T15:00Z onwards");
    assert!(endless.contains(UtcTime::from_unix_seconds(u64::MAX)));
    assert_eq!(octets(&endless), hex!("15010105 FFFFFFFF"));
}

#[test]
fn the_days_of_the_century_follow_each_other() {
    let mut next = 946_684_800; // 2000-01-01
    for (year, month) in (2000..2100).flat_map(|year| (0..=13).map(move |month| (year, month))) {
        for date in (0..=32).filter_map(|day| UtcHour::new(year, month, day, 0).ok()) {
            assert_eq!(date.time().unix_seconds(), next, "{date}");
            next += 86_400;
        }
    }
    assert_eq!(next, 4_102_444_800); // 2100-01-01
}

#[test]
fn impossible_periods_are_refused() {
    for (period, error) in [
        (hex!("24010115 FFFFFFFF"), ValidityError::Date),
        (hex!("0A010115 FFFFFFFF"), ValidityError::Date),
        (hex!("00290215 FFFFFFFF"), ValidityError::Date),
        (hex!("FFFFFFFF FFFFFFFF"), ValidityError::Date),
        (hex!("00010115 000101A0"), ValidityError::Date),
        (hex!("00010115 00010115"), ValidityError::Order),
        (hex!("00010116 23311215"), ValidityError::Order),
    ] {
        assert_eq!(ValidityPeriod::from_octets(period), Err(error));
    }
    assert!(UtcHour::new(1999, 1, 1, 0).is_err() && UtcHour::new(2100, 1, 1, 0).is_err());
}

#[test]
fn a_short_buffer_names_the_size_needed() {
    let id = ExpandedId::new(0x0193_C0F5);
    assert_eq!(id.encode(&mut [0; 3]), Err(BufferTooSmall { needed: 4 }));
    assert_eq!(id.encode(&mut [0; 5]).unwrap(), hex!("0193C0F5"));
}

#[test]
fn a_huge_time_out_saturates() {
    assert_eq!((Instant::from_millis(5) + std::time::Duration::MAX).millis(), u64::MAX);
}

proptest! {
    #![proptest_config(testkit::seeded(256))]

    #[test]
    fn ids_round_trip_through_text(value: u32) {
        let id = ExpandedId::new(value);
        prop_assert_eq!(id.to_string().parse(), Ok(id));
    }
}

#[test]
fn every_day_of_the_century_is_found_from_its_time() {
    let first = UtcHour::new(2000, 1, 1, 23).unwrap().time().unix_seconds();
    for seconds in (0..36_525).step_by(7).map(|day| first + day * 86_400) {
        let hour = UtcHour::of(UtcTime::from_unix_seconds(seconds + 3599)).unwrap();
        assert_eq!(hour.time().unix_seconds(), seconds);
    }
    assert_eq!(
        UtcHour::of(UtcTime::from_unix_seconds(1_709_211_600)).unwrap().parts(),
        (2024, 2, 29, 13)
    );
    for outside in [946_684_799, 4_102_444_800, u64::MAX] {
        assert!(UtcHour::of(UtcTime::from_unix_seconds(outside)).is_err());
    }
}

#[test]
fn a_key_id_is_read_as_it_is_printed() {
    let id: KeyId = " rbc:591/245/7 ".parse().unwrap();
    assert_eq!((id.to_string(), id.to_string().parse()), ("0193C0F5/7".into(), Ok(id)));
    for wrong in ["05000001", "05000001/", "05000001/x", "05000001/4294967296"] {
        assert_eq!(wrong.parse::<KeyId>(), Err(ParseIdError::Key));
    }
}

#[test]
fn periods_that_only_touch_do_not_overlap() {
    let year = |year| UtcHour::new(year, 1, 1, 0).unwrap();
    let period =
        |from, until: Option<u16>| ValidityPeriod::new(year(from), until.map(year)).unwrap();
    let ours = period(2020, Some(2022));
    for (other, expected) in [
        (period(2022, None), false),
        (period(2019, Some(2020)), false),
        (period(2021, None), true),
        (period(2019, Some(2021)), true),
    ] {
        assert_eq!([ours.overlaps(other), other.overlaps(ours)], [expected; 2], "{other:?}");
    }
}

#[test]
fn a_writer_takes_text_and_shows_none_of_it() {
    use std::fmt::Write;
    let mut buffer = [0; 8];
    let mut out = Writer::new(&mut buffer);
    write!(out, "ty{}", ApplicationType::RBC_RBC).unwrap();
    assert_eq!(format!("{out:?}"), "Writer { len: 4, .. }");
    assert_eq!(out.finish().unwrap(), b"ty1B");
}
