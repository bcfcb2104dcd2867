//! Fingerprints: the four bytes that the service stores in place of a diff tag.
//!
//! A fingerprint is the start of the tag's AES-128 encryption, under a key of the session's that never leaves the service.
//! A client therefore cannot search for two diffs with one fingerprint. It can only guess, and is right once in 2^32 tries.
//!
//! In memory and in case files, a fingerprint is padded with zeros to the size of a tag, so that runs have one form. A whole
//! tag with such an ending is taken for a fingerprint too, which is then one more guess.

use std::{fmt, sync::Arc};

use aes::{
    Aes128Enc, Block,
    cipher::{BlockCipherEncrypt, KeyInit},
};

use crate::protocol::{
    evidence::Evidence,
    ledger::SameTag,
    run::Run,
    tag::{ClientKey, TAG_BYTES, Tag},
};

pub(crate) const FINGERPRINT_BYTES: usize = 4;

#[derive(Clone, Copy)]
pub(crate) struct FingerprintKey(pub [u8; 16]);

impl FingerprintKey {
    /// Appends the fingerprint of each of these packed tags.
    pub(crate) fn write(&self, tags: &[u8], out: &mut Vec<u8>) {
        const AT_ONCE: usize = 64;
        let (cipher, mut blocks) = (self.cipher(), [Block::default(); AT_ONCE]);
        for tags in Block::slice_as_chunks(tags).0.chunks(AT_ONCE) {
            let blocks = &mut blocks[..tags.len()];
            cipher.encrypt_blocks_b2b(tags, blocks).expect("both have the same length");
            blocks.iter().for_each(|block| out.extend_from_slice(&block[..FINGERPRINT_BYTES]));
        }
    }

    /// Gives the runs the form that a case file has. A stored value that stands for the tag of a diff in the evidence becomes
    /// that tag, and any other becomes a fingerprint. Comparing for equality then finds what the service has found.
    pub(crate) fn restore(&self, runs: &mut [Run], evidence: Option<&Evidence<'_>>, client_key: &ClientKey) {
        if !runs.iter().flat_map(|run| run.diff_tags.as_chunks().0).any(is_padded) {
            return;
        }
        let (cipher, tagger) = (self.cipher(), client_key.tagger());
        for run in runs {
            for (cycle, stored) in (run.first_cycle..).zip(run.diff_tags.as_chunks_mut().0) {
                let step = evidence.and_then(|it| it.steps.get(cycle.checked_sub(it.from)? as usize));
                let shown = step.map(|step| tagger.diff(cycle, &step.message_tag, step.diff));
                *stored = match shown {
                    Some(tag) if tag == Tag(*stored) || padded(&cipher, tag) == Tag(*stored) => tag.0,
                    _ if is_padded(stored) => *stored,
                    _ => padded(&cipher, Tag(*stored)).0,
                };
            }
        }
    }

    fn cipher(&self) -> Aes128Enc {
        Aes128Enc::new(&self.0.into())
    }
}

impl fmt::Debug for FingerprintKey {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("FingerprintKey(..)")
    }
}

/// Tells whether one of two values is the fingerprint of the other. Without the key, it takes any fingerprint for that of any
/// tag: no evidence can be checked then, and a run that was stored in both forms must not look like a conflict.
pub(crate) fn comparison(key: Option<FingerprintKey>) -> SameTag {
    let cipher = key.map(|key| key.cipher());
    Arc::new(move |one, other| {
        let (fingerprint, tag) = if is_padded(&one.0) { (one, other) } else { (other, one) };
        is_padded(&fingerprint.0)
            && !is_padded(&tag.0)
            && cipher.as_ref().is_none_or(|cipher| padded(cipher, tag) == fingerprint)
    })
}

/// The packed tags that stand for these fingerprints.
pub(crate) fn pad(fingerprints: &[u8]) -> Vec<u8> {
    let mut tags = vec![0; fingerprints.len() / FINGERPRINT_BYTES * TAG_BYTES];
    for (tag, fingerprint) in
        tags.chunks_exact_mut(TAG_BYTES).zip(fingerprints.chunks_exact(FINGERPRINT_BYTES))
    {
        tag[..FINGERPRINT_BYTES].copy_from_slice(fingerprint);
    }
    tags
}

/// The reverse of [`pad`], if none of the tags is whole.
pub(crate) fn unpad(tags: &[u8]) -> Option<Vec<u8>> {
    let tags = tags.as_chunks().0;
    tags.iter()
        .all(is_padded)
        .then(|| tags.iter().flat_map(|tag| &tag[..FINGERPRINT_BYTES]).copied().collect())
}

fn is_padded(tag: &[u8; TAG_BYTES]) -> bool {
    u128::from_le_bytes(*tag) >> (8 * FINGERPRINT_BYTES) == 0
}

fn padded(cipher: &Aes128Enc, tag: Tag) -> Tag {
    let mut block = tag.0.into();
    cipher.encrypt_block(&mut block);
    block[FINGERPRINT_BYTES..].fill(0);
    Tag(block.into())
}

#[cfg(test)]
#[test]
fn a_fingerprint_is_the_start_of_aes_and_stands_for_its_own_tag_alone() {
    // The example in appendix C.1 of FIPS 197.
    let (key, tag) =
        (FingerprintKey(std::array::from_fn(|it| it as u8)), std::array::from_fn(|it| 0x11 * it as u8));
    let mut stored = Vec::new();
    key.write(&tag.repeat(70), &mut stored);
    assert_eq!(stored, [0x69, 0xc4, 0xe0, 0xd8].repeat(70));
    assert_eq!((unpad(&pad(&stored)), unpad(&tag)), (Some(stored.clone()), None));

    let fingerprint = Tag::from_slice(&pad(&stored[..4])).unwrap();
    let is_same = comparison(Some(key));
    assert!(is_same(fingerprint, Tag(tag)) && is_same(Tag(tag), fingerprint));
    assert!(
        !is_same(fingerprint, Tag([7; 16]))
            && !comparison(Some(FingerprintKey([1; 16])))(fingerprint, Tag(tag))
    );
    assert!(comparison(None)(fingerprint, Tag(tag)) && !comparison(None)(Tag([7; 16]), Tag(tag)));
}
