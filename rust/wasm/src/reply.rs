//! Holds the answer to the latest call while JavaScript copies it out.

use std::any::Any;

use serde_json::{Value, json};

#[derive(Default)]
pub struct Reply {
    text: String,
    attached: Vec<Box<dyn Any>>,
}

impl Reply {
    pub fn clear(&mut self) {
        self.attached.clear();
    }

    /// Keeps the values, and returns what stands for their bytes in the reply.
    pub fn attach<T: bytemuck::Pod>(&mut self, values: Vec<T>) -> Value {
        let place = json!({ "address": values.as_ptr() as usize, "bytes": size_of_val(&values[..]) });
        self.attached.push(Box::new(values));
        place
    }

    pub fn finish(&mut self, value: &Value) -> *const u8 {
        self.text = value.to_string();
        self.text.as_ptr()
    }

    pub fn length(&self) -> usize {
        self.text.len()
    }
}
