//! Texts and arrays on their way in and out. Every read through a caller's pointer is here.

use std::borrow::Cow;
use std::ffi::{CStr, CString, c_char};
use std::fmt::Display;
use std::ptr;

use optc::{Error, Value};

/// The library counts entries, rows and columns in 32 bits.
const MOST: usize = u32::MAX as usize - 1;

/// A caller's text, which only C can make. The header spells it `const char *`.
#[repr(transparent)]
pub struct Text(*const c_char);

impl Text {
    /// `what` is the header's name for the argument.
    pub fn read(&self, what: &str) -> Result<&str, Error> {
        // SAFETY: it is not null, so by the header's rules it is a text that outlasts the call.
        let text = given((!self.0.is_null()).then(|| unsafe { CStr::from_ptr(self.0) }), what)?;
        text.to_str().map_err(|_| Error::new(format!("`{what}` is not UTF-8"), None))
    }
}

/// The entries of a variable, a report or a parameter, as for `optc_set`.
#[repr(C)]
pub struct optc_array {
    pub name: Text,
    pub entries: *const f64,
    pub axes: usize,
    pub shape: *const usize,
}

impl optc_array {
    /// Its pointers must keep the header's rules.
    pub unsafe fn read(&self) -> Result<(&str, Value), Error> {
        let name = self.name.read("name")?;
        // SAFETY: the caller vouches for this pointer and its length.
        let shape = unsafe { slice(self.shape, self.axes, "shape") }?;
        let len =
            shape.iter().try_fold(1, |len: usize, &size| within_limit(size).map(|()| len.saturating_mul(size)))?;
        let mut entries = room_for(len)?;
        // SAFETY: and for as many entries as the shape has.
        entries.extend_from_slice(unsafe { slice(self.entries, len, "entries") }?);
        Ok((name, Value::with_axes(shape.iter().copied(), entries)?))
    }

    /// `arrays` and the pointers in them must keep the header's rules.
    pub unsafe fn read_all<'a>(arrays: *const Self, count: usize, what: &str) -> Result<Vec<(&'a str, Value)>, Error> {
        // SAFETY: the caller vouches for both.
        unsafe { slice(arrays, count, what)?.iter().map(|array| array.read()).collect() }
    }
}

pub fn given<T>(argument: Option<T>, what: &str) -> Result<T, Error> {
    argument.ok_or_else(|| Error::new(format!("`{what}` is NULL"), None))
}

/// Unless `first` is null, it must point to `len` items that outlast the call. With none, it may be anything.
pub unsafe fn slice<'a, T>(first: *const T, len: usize, what: &str) -> Result<&'a [T], Error> {
    if len == 0 {
        return Ok(&[]);
    }
    within_limit(len)?;
    // SAFETY: it is not null, and the caller vouches for the rest.
    given((!first.is_null()).then(|| unsafe { std::slice::from_raw_parts(first, len) }), what)
}

pub fn within_limit(size: usize) -> Result<(), Error> {
    let refusal = || Error::new(format!("an array can have at most {MOST} entries, rows or columns"), None);
    (size <= MOST).then_some(()).ok_or_else(refusal)
}

/// An empty vector. A failed allocation would otherwise end the caller's process.
pub fn room_for<T>(len: usize) -> Result<Vec<T>, Error> {
    within_limit(len)?;
    let mut room = Vec::new();
    room.try_reserve_exact(len).map_err(|_| Error::new(format!("there is no memory for {len} entries"), None))?;
    Ok(room)
}

pub fn c_string(text: impl Display) -> CString {
    CString::new(text.to_string().replace('\0', "\u{fffd}")).unwrap_or_default()
}

/// Shows C a list that some object keeps, or NULL and a count of 0.
pub fn lend<T>(list: Option<&[T]>, count: Option<&mut usize>) -> *const T {
    count.into_iter().for_each(|count| *count = list.map_or(0, <[T]>::len));
    list.map_or(ptr::null(), <[T]>::as_ptr)
}

/// The same for a result, which is always stored dense.
pub fn lend_entries(value: Option<&Value>, count: Option<&mut usize>) -> *const f64 {
    lend(value.and_then(|value| if let Cow::Borrowed(entries) = value.entries() { Some(entries) } else { None }), count)
}
