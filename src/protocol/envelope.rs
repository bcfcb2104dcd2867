//! The frame around each kind of file: 8 bytes that name the kind, a version, the content, and a SHA-256 of all that.

use sha2::{Digest, Sha256};

pub(crate) struct Envelope {
    pub magic: [u8; 8],
    pub version: u8,
}

/// Why a file cannot be read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum InvalidFile {
    /// It is some other kind of file.
    #[error("it is not a file of this kind")]
    Foreign,
    /// It was cut short, or changed.
    #[error("it is damaged")]
    Damaged,
    /// A later release wrote it.
    #[error("it has format {0}, from a later release")]
    Newer(u8),
}

impl Envelope {
    pub(crate) fn seal(&self, write_content: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
        let mut bytes = [&self.magic[..], &[self.version]].concat();
        write_content(&mut bytes);
        let checksum = Sha256::digest(&bytes);
        bytes.extend_from_slice(&checksum);
        bytes
    }

    pub(crate) fn open<'a>(&self, bytes: &'a [u8]) -> Result<&'a [u8], InvalidFile> {
        let rest = bytes.strip_prefix(&self.magic).ok_or(InvalidFile::Foreign)?;
        let (rest, checksum) = rest.split_last_chunk::<32>().ok_or(InvalidFile::Damaged)?;
        match rest.split_first() {
            _ if Sha256::digest(&bytes[..bytes.len() - checksum.len()])[..] != checksum[..] => {
                Err(InvalidFile::Damaged)
            }
            Some((&version, content)) if version <= self.version => Ok(content),
            Some((&version, _)) => Err(InvalidFile::Newer(version)),
            None => Err(InvalidFile::Damaged),
        }
    }
}
