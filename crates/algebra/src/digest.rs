//! The names of nodes, from their content.

/// A 128-bit hash of content, wide enough that equal hashes are taken for equal content.
#[derive(Default)]
pub struct Digest(Vec<u8>);

impl Digest {
    pub fn numbers(&mut self, values: &[f64]) {
        self.bulk(bytemuck::cast_slice(values));
    }

    pub fn rows(&mut self, rows: &[u32]) {
        self.bulk(bytemuck::cast_slice(rows));
    }

    pub fn key(&mut self, key: u128) {
        self.0.extend(key.to_le_bytes());
    }

    fn bulk(&mut self, bytes: &[u8]) {
        self.key(xxhash_rust::xxh3::xxh3_128(bytes));
    }

    pub fn value(&self) -> u128 {
        xxhash_rust::xxh3::xxh3_128(&self.0)
    }
}

impl std::hash::Hasher for Digest {
    fn write(&mut self, bytes: &[u8]) {
        self.0.reserve(80);
        self.0.extend(bytes);
    }

    fn finish(&self) -> u64 {
        self.value() as u64
    }
}
