//! Messages to mutate, of the types that have too many rules to be found by chance.

use euroradio_fuzz::Script;

const ID: &[u8] = &[5, 0, 0, 1];
const KEY_ID: &[u8] = &[5, 0, 0, 1, 0, 0, 0, 1];
const KMAC: &[u8] = &[1; 24];
const ONE: &[u8] = &[0, 1];
const PERIOD: &[u8] = &[0, 1, 1, 0x26, 0, 1, 1, 0x27];
const MAC: &[u8] = &[0; 8];

fn mutated(mut script: Script, samples: &[&[&[u8]]]) -> Vec<u8> {
    let mut message = script.pick(samples).concat();
    for _ in 0..8 {
        if !script.is_empty() {
            script.mutate(&mut message);
        }
    }
    message
}

pub fn subset114(script: Script) -> Vec<u8> {
    let header = &[1; 24];
    let key = &[&[24], KEY_ID, KMAC, ONE, ID, PERIOD].concat();
    mutated(
        script,
        &[
            &[header, &[1, 1, 0, 2], key, key, MAC],
            &[header, &[3], key, MAC],
            &[header, &[8], KEY_ID, PERIOD, MAC],
        ],
    )
}

pub fn subset137(script: Script) -> Vec<u8> {
    let header = &[2; 19];
    mutated(
        script,
        &[
            &[header, &[0], ONE, &[24], KEY_ID, ID, KMAC, ONE, ID, PERIOD],
            &[header, &[3], ONE, KEY_ID, PERIOD],
            &[header, &[4], ONE, KEY_ID, ONE, ID],
            &[header, &[5], ID, &[2], PERIOD, ONE, b"a"],
            &[header, &[7], KEY_ID, &[1]],
        ],
    )
}

pub fn subset038(script: Script) -> Vec<u8> {
    let start = &[ID, &[1], ID, ID, ID, &[1, 1, 0x26]].concat();
    let key = &[PERIOD, &[1], KMAC, &[0, 0, 1]].concat();
    mutated(
        script,
        &[&[&[4], start, key, MAC], &[&[16], start, key, &[1], MAC], &[&[5], start, &[1], MAC]],
    )
}
