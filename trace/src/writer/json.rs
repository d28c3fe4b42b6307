//! A JSON encoder for just the shapes that events have.
//!
//! It writes what `serde_json` would, several times faster: names of fields and variants are known
//! to need no escapes, so they compile to constant stores.

use serde::Serialize;
use serde::ser::{self, Impossible};
use serde_json::{Error, Result};

use crate::Event;

/// `00` to `99`.
const DIGIT_PAIRS: [[u8; 2]; 100] = {
    let mut pairs = [[0; 2]; 100];
    let mut n = 0;
    while n < 100 {
        pairs[n as usize] = [b'0' + n / 10, b'0' + n % 10];
        n += 1;
    }
    pairs
};

/// Turns events into lines, one at a time, in a buffer that it keeps.
#[derive(Default)]
pub struct Encoder {
    /// The line is the first `len` of these.
    bytes: Vec<u8>,
    len: usize,
    /// The last line's time, and where its text ends. Most lines have the same as the one before.
    time: Option<(u64, usize)>,
}

impl Encoder {
    /// An event's line.
    pub fn encode(&mut self, t: u64, event: &Event) -> Result<&[u8]> {
        match self.time {
            Some((last, end)) if last == t => self.len = end,
            _ => {
                self.len = 0;
                self.put("{\"t\":");
                self.put_number(t);
                self.time = Some((t, self.len));
            }
        }
        // An event is the only struct. It carries on the object that was opened above.
        event.serialize(&mut *self)?;
        self.put("}\n");
        Ok(&self.bytes[..self.len])
    }

    /// Lengthens the line by `count` bytes, and gives those.
    #[inline(always)]
    fn extend(&mut self, count: usize) -> &mut [u8] {
        let start = self.len;
        self.len += count;
        if self.len > self.bytes.len() {
            self.grow();
        }
        &mut self.bytes[start..][..count]
    }

    #[cold]
    fn grow(&mut self) {
        self.bytes.resize(2 * self.len, 0);
    }

    #[inline(always)]
    fn put(&mut self, text: &str) {
        self.extend(text.len()).copy_from_slice(text.as_bytes());
    }

    #[inline(always)]
    fn put_between(&mut self, before: &str, text: &str, after: &str) {
        let room = self.extend(before.len() + text.len() + after.len());
        let (first, rest) = room.split_at_mut(before.len());
        let (middle, last) = rest.split_at_mut(text.len());
        first.copy_from_slice(before.as_bytes());
        middle.copy_from_slice(text.as_bytes());
        last.copy_from_slice(after.as_bytes());
    }

    /// Most numbers in a trace, such as those of queues, swapchains and images, have one digit.
    #[inline(always)]
    fn put_number(&mut self, value: u64) {
        if value < 10 {
            self.extend(1)[0] = b'0' + value as u8;
        } else {
            self.put_digits(value);
        }
    }

    /// The digits go straight into the line: copying so few costs more than working them out.
    /// Each division waits for the last, so they are taken two at a time.
    fn put_digits(&mut self, mut value: u64) {
        let (odd, pairs) = self.extend(value.ilog10() as usize + 1).as_rchunks_mut();
        for pair in pairs.iter_mut().rev() {
            *pair = DIGIT_PAIRS[(value % 100) as usize];
            value /= 100;
        }
        if let [first] = odd {
            *first = b'0' + value as u8;
        }
    }

    /// Leaves a value that is rare in events to `serde_json`.
    #[cold]
    fn put_other(&mut self, value: impl Serialize) -> Result<()> {
        self.put(&serde_json::to_string(&value)?);
        Ok(())
    }

    fn element<T: Serialize + ?Sized>(&mut self, value: &T) -> Result<()> {
        if self.bytes[self.len - 1] != b'[' {
            self.put(",");
        }
        value.serialize(self)
    }
}

/// Methods for values that `serde_json` may as well write.
macro_rules! delegate {
    ($($method:ident($type:ty))*) => {$(
        fn $method(self, value: $type) -> Result<()> {
            self.put_other(value)
        }
    )*};
}

/// Methods for shapes that no event has.
macro_rules! refuse {
    ($($method:ident($($type:ty),*) -> $result:ty;)*) => {$(
        fn $method(self, $(_: $type),*) -> Result<$result> {
            Err(ser::Error::custom(concat!("events cannot use ", stringify!($method))))
        }
    )*};
}

type Name = &'static str;

impl ser::Serializer for &mut Encoder {
    type Ok = ();
    type Error = Error;
    type SerializeSeq = Self;
    type SerializeStruct = Self;
    type SerializeTupleVariant = Self;
    type SerializeTuple = Impossible<(), Error>;
    type SerializeTupleStruct = Impossible<(), Error>;
    type SerializeMap = Impossible<(), Error>;
    type SerializeStructVariant = Impossible<(), Error>;

    delegate! {
        serialize_bool(bool) serialize_char(char) serialize_bytes(&[u8])
        serialize_i8(i8) serialize_i16(i16) serialize_i32(i32) serialize_i64(i64)
        serialize_u8(u8) serialize_u16(u16) serialize_f32(f32) serialize_f64(f64)
    }

    refuse! {
        serialize_unit() -> ();
        serialize_unit_struct(Name) -> ();
        serialize_tuple(usize) -> Self::SerializeTuple;
        serialize_tuple_struct(Name, usize) -> Self::SerializeTupleStruct;
        serialize_map(Option<usize>) -> Self::SerializeMap;
        serialize_struct_variant(Name, u32, Name, usize) -> Self::SerializeStructVariant;
    }

    fn serialize_u32(self, value: u32) -> Result<()> {
        self.serialize_u64(value.into())
    }

    fn serialize_u64(self, value: u64) -> Result<()> {
        self.put_number(value);
        Ok(())
    }

    #[inline(always)]
    fn serialize_str(self, text: &str) -> Result<()> {
        if text.bytes().any(|byte| byte < b' ' || byte == b'"' || byte == b'\\') {
            return self.put_other(text);
        }
        self.put_between("\"", text, "\"");
        Ok(())
    }

    fn serialize_none(self) -> Result<()> {
        self.put("null");
        Ok(())
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result<()> {
        value.serialize(self)
    }

    #[inline(always)]
    fn serialize_unit_variant(self, _: Name, _: u32, variant: Name) -> Result<()> {
        self.put_between("\"", variant, "\"");
        Ok(())
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: Name, value: &T) -> Result<()> {
        value.serialize(self)
    }

    #[inline(always)]
    fn serialize_newtype_variant<T>(self, _: Name, _: u32, variant: Name, value: &T) -> Result<()>
    where
        T: Serialize + ?Sized,
    {
        self.put_between("{\"", variant, "\":");
        value.serialize(&mut *self)?;
        self.put("}");
        Ok(())
    }

    fn serialize_seq(self, _: Option<usize>) -> Result<Self> {
        self.put("[");
        Ok(self)
    }

    fn serialize_tuple_variant(self, _: Name, _: u32, variant: Name, _: usize) -> Result<Self> {
        self.put_between("{\"", variant, "\":[");
        Ok(self)
    }

    fn serialize_struct(self, _: Name, _: usize) -> Result<Self> {
        Ok(self)
    }
}

impl ser::SerializeStruct for &mut Encoder {
    type Ok = ();
    type Error = Error;

    #[inline(always)]
    fn serialize_field<T: Serialize + ?Sized>(&mut self, key: Name, value: &T) -> Result<()> {
        self.put_between(",\"", key, "\":");
        value.serialize(&mut **self)
    }

    fn end(self) -> Result<()> {
        Ok(())
    }
}

impl ser::SerializeSeq for &mut Encoder {
    type Ok = ();
    type Error = Error;

    fn serialize_element<T: Serialize + ?Sized>(&mut self, value: &T) -> Result<()> {
        self.element(value)
    }

    fn end(self) -> Result<()> {
        self.put("]");
        Ok(())
    }
}

impl ser::SerializeTupleVariant for &mut Encoder {
    type Ok = ();
    type Error = Error;

    fn serialize_field<T: Serialize + ?Sized>(&mut self, value: &T) -> Result<()> {
        self.element(value)
    }

    fn end(self) -> Result<()> {
        self.put("]}");
        Ok(())
    }
}
