//! A list of places in a slice. It is usually one unbroken run, which can be copied whole.

use std::ops::Deref;

#[derive(Clone, Debug)]
pub struct Places {
    list: Vec<usize>,
    run_from: Option<usize>,
}

impl Places {
    #[inline]
    pub fn read(&self, from: &[f64], values: &mut Vec<f64>) {
        values.clear();
        match self.run_from {
            Some(first) => values.extend_from_slice(&from[first..first + self.len()]),
            None => values.extend(self.iter().map(|&place| from[place])),
        }
    }

    /// Puts one value in each place.
    #[inline]
    pub fn write(&self, values: impl Iterator<Item = f64>, to: &mut [f64]) {
        match self.run_from {
            Some(first) => to[first..first + self.len()].iter_mut().zip(values).for_each(|(to, value)| *to = value),
            None => self.iter().zip(values).for_each(|(&place, value)| to[place] = value),
        }
    }

    /// Whether the places hold these values.
    #[inline]
    pub fn hold(&self, values: &[f64], within: &[f64]) -> bool {
        self.iter().zip(values).all(|(&place, &value)| within[place] == value)
    }
}

impl From<Vec<usize>> for Places {
    fn from(list: Vec<usize>) -> Self {
        let run_from = list.first().copied().filter(|&first| list.iter().copied().eq(first..first + list.len()));
        Self { list, run_from }
    }
}

impl Deref for Places {
    type Target = [usize];

    #[inline]
    fn deref(&self) -> &[usize] {
        &self.list
    }
}
