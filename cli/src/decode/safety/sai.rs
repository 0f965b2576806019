//! Explaining the SAI message in a DT between two RBCs (098 §5.4.4).

use euroradio_sai::message::{Body, Message, Offset, Stamps, VERSION};

use crate::decode::record::{Fields, Record};

pub fn explain(record: &mut Record, user_data: &[u8]) {
    let Message { sequence, stamps, body } = match Message::parse(user_data) {
        Ok(message) => message,
        Err(error) => return record.error = Some(error.to_string()),
    };
    let mut sai = Fields::default();
    sai.text("type", body.message_type()).value("sequence", sequence.0);
    if let Body::CycleStart { counter, .. } | Body::CycleData { counter, .. } = body {
        sai.value("cycle_counter", counter.0);
        if stamps != Stamps::default() {
            record.remark("the time stamps must be zero with the execution-cycle defence");
        }
    } else {
        sai.value("sent", stamps.sent.0).value("echo", stamps.echo.0);
        sai.value("echo_received", stamps.echo_received.0);
    }
    match body {
        Body::OffsetStart { period } | Body::OffsetAnswer1 { period } => {
            sai.value("period_ms", u64::from(period) * 10);
        }
        Body::OffsetEstimate { least, greatest } => {
            sai.value("least_offset", signed(least)).value("greatest_offset", signed(greatest));
        }
        Body::OffsetEnd { is_good } => {
            sai.text("result", if is_good { "good" } else { "bad" });
        }
        Body::CycleStart { version, period, .. } => {
            sai.value("version", version).value("period_ms", period);
            if version != VERSION {
                record.remark(format_args!("the SAI version is {version}, not {VERSION}"));
            }
        }
        Body::StampedData(data) | Body::CycleData { data, .. } => {
            sai.value("length", data.len());
            if !data.is_empty() {
                sai.octets("data", data);
            }
        }
        _ => {}
    }
    record.fields.value("sai", sai);
}

fn signed(offset: Offset) -> i64 {
    i64::from(offset.magnitude) * if offset.is_negative { -1 } else { 1 }
}
