//! A JSON encoder for just the shapes that events have.
//!
//! It writes what `serde_json` would, several times faster: names of fields and variants are known
//! to need no escapes, so they compile to constant stores.

use serde::Serialize;
use serde::ser::{self, Impossible};
use serde_json::{Error, Result};

use crate::Event;

/// Appends an event's line.
pub fn encode(line: &mut Vec<u8>, t: u64, event: &Event) -> Result<()> {
    let mut encoder = Encoder(line);
    encoder.put("{\"t\":");
    t.serialize(&mut encoder)?;
    // An event is the only struct. It carries on the object that was opened above.
    event.serialize(&mut encoder)?;
    encoder.put("}\n");
    Ok(())
}

struct Encoder<'a>(&'a mut Vec<u8>);

impl Encoder<'_> {
    #[inline(always)]
    fn put(&mut self, text: &str) {
        self.0.extend_from_slice(text.as_bytes());
    }

    #[inline(always)]
    fn put_between(&mut self, before: &str, text: &str, after: &str) {
        self.0.reserve(before.len() + text.len() + after.len());
        self.put(before);
        self.put(text);
        self.put(after);
    }

    fn element<T: Serialize + ?Sized>(&mut self, value: &T) -> Result<()> {
        if self.0.last() != Some(&b'[') {
            self.put(",");
        }
        value.serialize(self)
    }
}

/// Methods for values that `serde_json` may as well write.
macro_rules! delegate {
    ($($method:ident($type:ty))*) => {$(
        fn $method(self, value: $type) -> Result<()> {
            serde_json::to_writer(&mut *self.0, &value)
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

impl ser::Serializer for &mut Encoder<'_> {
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
        match value {
            0..10 => self.0.push(b'0' + value as u8),
            _ => self.put(itoa::Buffer::new().format(value)),
        }
        Ok(())
    }

    #[inline(always)]
    fn serialize_str(self, text: &str) -> Result<()> {
        if text.bytes().any(|byte| byte < b' ' || byte == b'"' || byte == b'\\') {
            return serde_json::to_writer(&mut *self.0, text);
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

impl ser::SerializeStruct for &mut Encoder<'_> {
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

impl ser::SerializeSeq for &mut Encoder<'_> {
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

impl ser::SerializeTupleVariant for &mut Encoder<'_> {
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
