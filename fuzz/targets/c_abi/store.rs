//! An `er_store` with its storage, and the two sessions of an on-line update.

use std::{collections::VecDeque, ffi::c_void};

use euroradio::{
    keys::{er_key, session::*, storage::er_storage, store::*},
    mailbox::er_transmit,
};
use euroradio_fuzz::{
    Script,
    keys::{KMC, PEERS, TRAIN},
    mend, reach,
};

use crate::{
    codecs::{UTC, keys, message_137, read_keys, sign_114},
    memory::*,
    platform::Fuse,
};

const BANK_LEN: usize = 1024;
const IDS: [u32; 2] = [KMC.value(), TRAIN.value()];

const EXECUTE: usize = 10;
const RECEIVE: usize = 11;

struct Flash(Block, Fuse);

struct World {
    store: Block,
    memory: Block,
    storage: er_storage,
    /// The KMC's, then the entity's; each with its buffer.
    sessions: [(Block, Block); 2],
    inboxes: [VecDeque<Vec<u8>>; 2],
    now: u64,
}

pub unsafe fn run(script: &mut Script) {
    let flash = Flash(Block::new(2 * BANK_LEN), Fuse::new(script));
    let mut storage = er_storage { bank_len: BANK_LEN.try_into().unwrap(), ..blank() };
    if script.flag() {
        storage.ram = flash.0.ptr();
    } else {
        storage.context = (&raw const flash).cast_mut().cast();
        storage.read = Some(read);
        storage.write = Some(write);
        storage.erase = Some(erase);
        storage.sync = Some(sync);
    }
    let mut world = World {
        store: Block::of::<er_store>(),
        memory: Block::new(script.or(400, |it| it.below(1000))),
        storage,
        sessions: [0, 1].map(|side| session(side, script)),
        inboxes: Default::default(),
        now: 0,
    };
    world.open(0, script);
    (0..2).for_each(|side| world.poll(side));
    if !script.rarely() {
        // Most runs start with a transport key, a KMAC and a session that is ready.
        for request in [[0], [1]] {
            world.on_store(0, &flash, &mut Script(&request));
        }
        world.rest();
    }
    steps(script, Script::MAX_STEPS / 4, |script| match script.below(16) {
        action @ 0..6 => world.on_store(action, &flash, script),
        action => {
            let Some(side) = side_or_rest(script) else { return world.rest() };
            let result = world.on_session(action, side, script);
            if !script.rarely() {
                world.poll(side);
            }
            result
        }
    });
    if er_store_deinit(world.store.ptr()) == ER_OK {
        world.store.assert_wiped();
    }
    for (session, buffer) in world.sessions {
        if er_137_deinit(session.ptr()) == ER_OK {
            session.assert_wiped();
            buffer.assert_wiped();
        }
    }
}

unsafe fn session(side: usize, script: &mut Script) -> (Block, Block) {
    let mut config = er_137_config { local: IDS[side], requesting: (side == 0).into(), ..blank() };
    if script.rarely() {
        (config.first_transaction, config.first_sequence) = (script.u32(), script.u16());
        config.timeout_s = script.u8();
    }
    let (session, buffer) = (Block::of::<er_137_session>(), Block::new(ER_137_BUFFER_LEN));
    er_137_init(session.ptr(), session.1, &raw const config, buffer.ptr(), buffer.1);
    er_137_start(session.ptr(), 0, IDS[1 - side]);
    (session, buffer)
}

impl World {
    unsafe fn open(&mut self, how: usize, script: &mut Script) -> er_result {
        let (local, home_kmc, method) = (IDS[1], IDS[0], script.pick(&[1, 2, 1, 0]));
        let config = er_store_config { local, home_kmc, method, ..blank() };
        let (store, size, storage) = (self.store.ptr(), self.store.1, &raw const self.storage);
        let (memory, len) = (self.memory.ptr(), self.memory.1);
        er_store_deinit(store);
        match how {
            0 => er_store_create(store, size, &raw const config, storage, memory, len),
            1 => er_store_open_damaged(store, size, &raw const config, storage, memory, len),
            _ => er_store_open(store, size, storage, memory, len),
        }
    }

    unsafe fn on_store(&mut self, action: usize, flash: &Flash, script: &mut Script) -> er_result {
        let store = self.store.ptr();
        match action {
            0 | 1 => {
                let request = sign_114(script).unwrap_or_default();
                let (start, len) = (request.as_ptr(), request.len());
                let first = fetch(|it| er_store_acknowledge(store, start, len, it));
                let second = fetch(|it| er_store_apply(store, start, len, script.u8() % 3, it));
                let Some((first, mut second)) = first.zip(second) else { return ER_NONE };
                reach!("store answers", code second.result);
                second.len = script.or(second.len, |it| it.u16().into());
                er_answer_worse(&raw const first, &raw const second, &mut std::ptr::null())
            }
            2 => {
                let (utc, peer) = (script.or(UTC, Script::u64), script.pick(&PEERS).value());
                let mut keys: Box<[er_key]> = (0..script.below(6)).map(|_| blank()).collect();
                let (first, mut count) = (script.or(0, |it| it.below(8)), 0);
                if er_store_list(store, first, keys.as_mut_ptr(), keys.len(), &raw mut count)
                    == ER_OK
                {
                    reach!("store lists", code count);
                    keys[..count].iter().for_each(|it| drop(copy(it.peers, 4 * it.peer_count)));
                }
                fetch(|it| er_store_status(store, it));
                fetch(|it| er_store_key_for(store, utc, peer, it));
                er_store_checksum(store, [0; 16].as_mut_ptr());
                let nonce = [1; 8];
                er_store_session_key(
                    store,
                    utc,
                    peer,
                    nonce.as_ptr(),
                    nonce.as_ptr(),
                    [0; 24].as_mut_ptr(),
                )
            }
            3 => {
                er_store_deinit(store);
                script.or((), |it| *flash.0.ptr::<u8>().add(it.below(flash.0.1)) ^= 1);
                self.open(script.below(6), script)
            }
            4 => er_store_self_test(store),
            _ => script.or(ER_NONE, |_| er_store_tamper(store)),
        }
    }

    unsafe fn on_session(&mut self, action: usize, side: usize, script: &mut Script) -> er_result {
        let (session, mut count) = (self.sessions[side].0.ptr(), 0);
        match action {
            6 => match script.below(6) {
                0 => er_137_start(session, self.now, IDS[1 - side]),
                1 => er_137_end(session),
                2 => er_137_handle_closed(session),
                3 => er_137_handle_timeout(session, self.now),
                4 => er_137_deadline(session, &raw mut self.now),
                _ => tick(&mut self.now, script),
            },
            7..10 => {
                let (data, keys) =
                    (script.or(&[][..], Script::slice).to_vec(), keys(script, false));
                let message = message_137(script, &data);
                if side == 1 {
                    return er_137_reply(session, &raw const message);
                }
                er_137_request(
                    session,
                    &raw const message,
                    keys.0.as_ptr(),
                    keys.0.len(),
                    &raw mut count,
                )
            }
            EXECUTE => {
                let result = er_store_execute(self.store.ptr(), session, script.u8() % 3);
                reach!("store executes:", result);
                result
            }
            _ => {
                let mut data = self.inboxes[side].pop_front().unwrap_or_default();
                if script.rarely() {
                    script.mutate(&mut data);
                    mend::length(&mut data);
                }
                er_137_handle(session, self.now, data.as_ptr(), data.len(), &raw mut count)
            }
        }
    }

    unsafe fn rest(&mut self) -> er_result {
        for side in [1, 0] {
            while !self.inboxes[side].is_empty() {
                for action in [RECEIVE, EXECUTE] {
                    self.on_session(action, side, &mut Script(&[]));
                    self.poll(side);
                }
            }
        }
        ER_OK
    }

    unsafe fn poll(&mut self, side: usize) {
        let session = self.sessions[side].0.ptr();
        while let Some(it) = fetch::<er_transmit>(|it| er_137_poll_transmit(session, it)) {
            self.inboxes[1 - side].push_back(copy(it.data, it.len));
        }
        while let Some(event) = fetch::<er_137_event>(|it| er_137_poll_event(session, it)) {
            reach!("session", event.kind);
            copy(event.message.data, event.message.len);
            read_keys(event.message.keys);
        }
    }
}

unsafe fn place(context: *mut c_void, bank: u8, offset: usize, len: usize) -> *mut u8 {
    assert!(bank < 2 && offset + len <= BANK_LEN && (offset | len).is_multiple_of(64));
    (*context.cast::<Flash>()).0.ptr::<u8>().add(usize::from(bank) * BANK_LEN + offset)
}

unsafe extern "C" fn read(it: *mut c_void, bank: u8, at: usize, data: *mut u8, len: usize) -> i32 {
    data.copy_from(place(it, bank, at, len), len);
    sync(it)
}

unsafe extern "C" fn write(
    it: *mut c_void,
    bank: u8,
    at: usize,
    data: *const u8,
    len: usize,
) -> i32 {
    data.copy_to(place(it, bank, at, len), len);
    sync(it)
}

unsafe extern "C" fn erase(it: *mut c_void, bank: u8) -> i32 {
    place(it, bank, 0, BANK_LEN).write_bytes(0xFF, BANK_LEN);
    sync(it)
}

unsafe extern "C" fn sync(it: *mut c_void) -> i32 {
    (*it.cast::<Flash>()).1.burn()
}
