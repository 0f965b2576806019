//! Every layer by itself: `cargo bench -p benches`.

#![allow(missing_docs)]

use std::hint::black_box;

use criterion::{Criterion, criterion_group, criterion_main};
use etcs_crypto::{Backend, Nonce, purpose::Session};
use etcs_keystore::{Config, Consent, KeyModule, Method, RamStorage, bank_len};
use etcs_types::{ApplicationType, Encode, Instant};
use euroradio_sl::{Context, Indication, Role, SafetyLayer};
use euroradio_transport::{ale, cs};
use subset137_codec::{Body, Header, KeyStruct, Message, SequenceNumber, TransactionNumber};
use testkit::{Scripted, example::*, keys::*, octets, unhex};

fn crypto(c: &mut Criterion) {
    for backend in Backend::available() {
        let (kmac, session) = (kmac(1).expand_on(backend), key::<Session>(2).expand_on(backend));
        c.bench_function(&format!("crypto/{}/mac-64", backend.name()), |b| {
            b.iter(|| session.mac(black_box(&[7; 64])));
        });
        c.bench_function(&format!("crypto/{}/derive", backend.name()), |b| {
            b.iter(|| kmac.derive(black_box(Nonce(RA)), Nonce(RB)).expand_on(backend));
        });
    }
}

fn connected_train() -> (SafetyLayer, Context<etcs_crypto::Kmac, Scripted>) {
    let keys = etcs_crypto::Kmac::new_unchecked(&KMAC);
    let mut cx = Context { now: Instant::default(), utc: None, keys, rng: Scripted::new(&RB) };
    let mut train = SafetyLayer::new(euroradio_sl::Config::new(TRAIN)).unwrap();
    let _ = train.connect(&mut cx, RBC, ApplicationType::ETCS_LEVEL_2);
    let _ = train.handle(&mut cx, Indication::Confirm(&AU2));
    assert!(train.handle(&mut cx, Indication::Data(&AR)).event.is_some());
    (train, cx)
}

fn radio(c: &mut Criterion) {
    c.bench_function("safety/set-up", |b| b.iter(connected_train));
    let ((mut train, mut cx), mut buffer) = (connected_train(), [0; 100]);
    c.bench_function("safety/send-64", |b| {
        b.iter(|| train.send(&[7; 64]).unwrap().transmit.encode(&mut buffer).unwrap().len());
    });
    c.bench_function("safety/receive-1", |b| {
        b.iter(|| train.handle(&mut cx, Indication::Data(&DT_FROM_RBC)).event.is_some());
    });
    let packet = [unhex("0011011000010103CBBC"), AR.to_vec()].concat();
    let mut stream = ale::Reassembler::new([0; ale::BUFFER_LEN]).unwrap();
    c.bench_function("ale/reassemble", |b| {
        b.iter(|| stream.push(&mut black_box(&packet[..])).unwrap().is_some());
    });
}

fn keys(c: &mut Criterion) {
    let (mut config, mut kmc) = (Config::new(TRAIN, KMC), Requests::to(TRAIN));
    config.method = Method::All;
    let mut module = KeyModule::create(
        config,
        vec![0; 1 << 17],
        RamStorage::new(vec![0; 2 * bank_len(1 << 17)]),
    )
    .unwrap();
    module.officer().apply(&kmc.install(), Consent::Routine).unwrap();
    // Two, since the same request again would only be answered.
    let requests = [0, 1].map(|_| kmc.replace_all((0..2000).map(|serial| entry(serial, &[RBC]))));
    let mut turns = requests.iter().cycle();
    c.bench_function("subset114/replace-2000", |b| {
        b.iter(|| module.officer().apply(turns.next().unwrap(), Consent::Routine));
    });
    c.bench_function("keystore/checksum-2000", |b| b.iter(|| module.checksum()));

    let list: Vec<_> =
        (0..97).map(|serial| KeyStruct::new(entry(serial, &[RBC]), TRAIN, kmac(serial))).collect();
    let header = Header {
        receiver: TRAIN,
        sender: KMC,
        transaction: TransactionNumber(1),
        sequence: SequenceNumber(1),
    };
    let wire = octets(&Message { header, body: Body::AddKeys(list[..].into()) });
    c.bench_function("subset137/parse-97", |b| b.iter(|| Message::parse(black_box(&wire)).is_ok()));
}

fn between_rbcs(c: &mut Criterion) {
    use euroradio_sai::{Config, Defence, Event, Sai, TimeStamps, Transmit};
    let carry = |transmit: Option<Transmit>| match transmit {
        Some(Transmit::Send(message)) => octets(&message),
        _ => unreachable!(),
    };
    let (config, now) =
        (Config::new(Defence::TimeStamp(TimeStamps::default())), Instant::default());
    let [mut caller, mut called] = [(); 2].map(|()| Sai::new(config, []).unwrap());
    let _ = called.start(now, Role::Responder);
    let mut message = carry(caller.start(now, Role::Initiator).transmit);
    for _ in 0..2 {
        message = carry(called.handle(now, &message).transmit);
        message = carry(caller.handle(now, &message).transmit);
    }
    assert_eq!(called.handle(now, &message).event, Some(Event::Connected));
    c.bench_function("sai/send-and-receive-64", |b| {
        b.iter(|| {
            let message = carry(caller.send(now, &[7; 64]).unwrap().transmit);
            assert!(matches!(called.handle(now, &message).event, Some(Event::Data(_))));
        });
    });
}

fn circuit(c: &mut Criterion) {
    let mut call = cs::Call::<_, 1>::new(cs::Config::new(TRAIN), vec![0; cs::BUFFER_LEN]).unwrap();
    call.connect(Instant::default(), RBC, ApplicationType::ETCS_LEVEL_2, &AU1[..]).unwrap();
    let (line, mut deframer) =
        (call.poll_transmit(Instant::default()).unwrap().to_vec(), cs::wire::Deframer::default());
    c.bench_function("hdlc/deframe", |b| {
        b.iter(|| deframer.push(&mut black_box(&line[..])).unwrap().is_ok());
    });
    let tpdu =
        [unhex("18EF00000001 20 C1051002987654 C2051001123456 87020001"), AU1.into()].concat();
    c.bench_function("x224/parse-cr", |b| {
        b.iter(|| cs::wire::Tpdu::parse(black_box(&tpdu)).unwrap());
    });
}

fn between_kmcs(c: &mut Criterion) {
    use subset038_codec::*;
    let header = Header {
        onboard: TRAIN,
        sender: KMC,
        receiver: KMC,
        issued: Date::of(years(2027, 2028).start()),
        transaction: TransactionNumber(1),
    };
    let body = Body::Negack(MessageType::KMAC_DELETION, NegackReason::UNKNOWN_KEY);
    let (message, kkmc1, mut buffer) = (Message { header, body }, key(3).expand(), [0; 100]);
    c.bench_function("subset038/sign-and-verify", |b| {
        b.iter(|| {
            let octets = message.sign(&kkmc1, &mut buffer).unwrap();
            assert!(Unverified::parse(octets).unwrap().verify(&kkmc1).is_ok());
        });
    });
}

criterion_group!(layers, crypto, radio, between_rbcs, circuit, keys, between_kmcs);
criterion_main!(layers);
