//! As much of Thrift's compact protocol as Parquet's page headers and footer need.

#[derive(Clone, Copy)]
pub enum Wire {
    True = 1,
    False = 2,
    Byte = 3,
    I32 = 5,
    I64 = 6,
    Binary = 8,
    List = 9,
    Struct = 12,
}

/// A list of this many or more has its length apart from its type.
const LONG_LIST: u64 = 15;

pub fn varint(mut number: u64, out: &mut Vec<u8>) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

pub fn zigzag(number: i64, out: &mut Vec<u8>) {
    varint(((number << 1) ^ (number >> 63)).cast_unsigned(), out);
}

pub fn binary(bytes: &[u8], out: &mut Vec<u8>) {
    varint(bytes.len() as u64, out);
    out.extend_from_slice(bytes);
}

/// Writes a struct whose fields `fill` gives.
pub fn structure(out: &mut Vec<u8>, fill: impl FnOnce(&mut Fields)) {
    fill(&mut Fields::after(0, out));
    out.push(0);
}

/// The fields of a struct. Their ids must ascend, by less than 16 at a time.
pub struct Fields<'a> {
    out: &'a mut Vec<u8>,
    last_id: u8,
}

impl<'a> Fields<'a> {
    /// For a struct that is written in parts; the caller ends it with a zero.
    pub fn after(last_id: u8, out: &'a mut Vec<u8>) -> Self {
        Self { out, last_id }
    }

    fn begin(&mut self, id: u8, wire: Wire) -> &mut Vec<u8> {
        self.out.push((id - std::mem::replace(&mut self.last_id, id)) << 4 | wire as u8);
        self.out
    }

    pub fn bool(&mut self, id: u8, value: bool) {
        self.begin(id, if value { Wire::True } else { Wire::False });
    }

    pub fn byte(&mut self, id: u8, value: u8) {
        self.begin(id, Wire::Byte).push(value);
    }

    pub fn i32(&mut self, id: u8, value: i32) {
        zigzag(value.into(), self.begin(id, Wire::I32));
    }

    pub fn i64(&mut self, id: u8, value: u64) {
        zigzag(value.cast_signed(), self.begin(id, Wire::I64));
    }

    pub fn binary(&mut self, id: u8, bytes: &[u8]) {
        binary(bytes, self.begin(id, Wire::Binary));
    }

    pub fn structure(&mut self, id: u8, fill: impl FnOnce(&mut Fields)) {
        structure(self.begin(id, Wire::Struct), fill);
    }

    /// Starts a list, and returns where its items go.
    pub fn list(&mut self, id: u8, items: Wire, len: u64) -> &mut Vec<u8> {
        let out = self.begin(id, Wire::List);
        out.push((len.min(LONG_LIST) as u8) << 4 | items as u8);
        if len >= LONG_LIST {
            varint(len, out);
        }
        out
    }
}
