//! Byte strings: lent, and owned.

use std::mem::MaybeUninit;

use crate::{
    boundary::{call, require},
    status::{
        Failure,
        SpotcheckStatus::{self, *},
    },
};

/// Bytes that belong to someone else. `data` may be NULL if `size` is 0.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SpotcheckBytes {
    pub data: *const u8,
    pub size: usize,
}

/// Bytes that the library made for you.
pub struct SpotcheckBuffer(pub(crate) Vec<u8>);

impl SpotcheckBytes {
    /// # Safety
    ///
    /// Unless it is null, `data` points to `size` bytes that stay as they are while `self` is borrowed.
    pub(crate) unsafe fn read(&self, name: &str) -> Result<&[u8], Failure> {
        match self.size {
            0 => Ok(&[]),
            size if self.data.is_null() => {
                Err(SpotcheckInvalidArgument
                    .because(format_args!("{name} is NULL, and has a size of {size}")))
            }
            size if isize::try_from(size).is_err() => {
                Err(SpotcheckInvalidArgument.because(format_args!("{name} has the impossible size {size}")))
            }
            // SAFETY: the pointer is not null, the size fits a slice, and the caller vouches for the memory.
            size => Ok(unsafe { std::slice::from_raw_parts(self.data, size) }),
        }
    }
}

impl From<&[u8]> for SpotcheckBytes {
    fn from(bytes: &[u8]) -> Self {
        Self { data: start(bytes), size: bytes.len() }
    }
}

/// Null for an empty slice, whose own pointer dangles.
pub(crate) fn start<T>(items: &[T]) -> *const T {
    if items.is_empty() { std::ptr::null() } else { items.as_ptr() }
}

/// Lends the buffer's content until the buffer is freed.
#[unsafe(no_mangle)]
pub extern "C" fn spotcheck_buffer_bytes(
    buffer: Option<&SpotcheckBuffer>,
    bytes: Option<&mut MaybeUninit<SpotcheckBytes>>,
) -> SpotcheckStatus {
    call(|| {
        require!(buffer, bytes);
        bytes.write(buffer.0.as_slice().into());
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn spotcheck_buffer_free(buffer: Option<Box<SpotcheckBuffer>>) {
    drop(buffer);
}
