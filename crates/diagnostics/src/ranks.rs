//! Sorting a column once, and the quantiles and normal scores that follow from its order.

/// The radix sort makes two passes of this many bits.
const DIGIT_BITS: u32 = 11;
const DIGITS: usize = 1 << DIGIT_BITS;

/// A value and where it came from.
#[derive(Clone, Copy, Default)]
pub struct Entry {
    pub value: f64,
    position: u32,
    bucket: u32,
}

/// Values in rising order. The buffers are kept from one column to the next.
#[derive(Default)]
pub struct Order {
    entries: Vec<Entry>,
    spare: Vec<Entry>,
}

impl Order {
    /// Sorts values, none of them NaN, by radix into four million even buckets, then by comparison within each.
    /// Far outliers or infinities crowd the buckets, and this becomes a comparison sort.
    pub fn sort(&mut self, values: &[f64]) {
        let (low, high) = values.iter().fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), &value| {
            (if value < low { value } else { low }, if value > high { value } else { high })
        });
        let last_bucket = (DIGITS * DIGITS - 1) as u32;
        let scale = f64::from(last_bucket) / (high - low);
        let scale = if scale.is_finite() { scale } else { 0.0 };
        let digits = |bucket: u32| [bucket as usize % DIGITS, (bucket >> DIGIT_BITS) as usize % DIGITS];
        let mut starts = [[0u32; DIGITS]; 2];
        self.entries.clear();
        self.entries.extend(values.iter().enumerate().map(|(position, &value)| {
            let bucket = ((value - low) * scale) as u32;
            starts[0][digits(bucket)[0]] += 1;
            starts[1][digits(bucket)[1]] += 1;
            Entry { value, position: position as u32, bucket }
        }));
        self.spare.resize(values.len(), Entry::default());
        for (pass, starts) in starts.iter_mut().enumerate() {
            starts.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
            for entry in &self.entries {
                let start = &mut starts[digits(entry.bucket)[pass]];
                self.spare[*start as usize] = *entry;
                *start += 1;
            }
            std::mem::swap(&mut self.entries, &mut self.spare);
        }
        for bucket in self.entries.chunk_by_mut(|a, b| a.bucket == b.bucket).filter(|bucket| bucket.len() > 1) {
            bucket.sort_unstable_by(|a, b| a.value.total_cmp(&b.value));
        }
    }

    /// Runs of equal values, lowest first.
    pub fn ties(&self) -> impl Iterator<Item = &[Entry]> {
        self.entries.chunk_by(|a, b| a.value == b.value)
    }

    /// Interpolated between neighbours, as R and NumPy do by default.
    pub fn quantile(&self, probability: f64) -> f64 {
        let place = probability * (self.entries.len() - 1) as f64;
        let below = self.value_below(probability);
        let above = self.entries[place.ceil() as usize].value;
        if below == above { below } else { (1.0 - place.fract()) * below + place.fract() * above }
    }

    /// The greatest value that is no more than the quantile.
    pub fn value_below(&self, probability: f64) -> f64 {
        self.entries[(probability * (self.entries.len() - 1) as f64) as usize].value
    }

    /// Forgets all but the first `count` of the values that were sorted.
    pub fn keep_first(&mut self, count: usize) {
        if count < self.entries.len() {
            self.entries.retain(|entry| (entry.position as usize) < count);
        }
    }

    /// Replaces each value by its distance from the median. The two sides are in order already, so they merge.
    pub fn fold(&mut self) {
        let median = Some(self.quantile(0.5)).filter(|median| median.is_finite()).unwrap_or(0.0);
        let mut low = 0;
        let mut high = self.entries.len() - 1;
        self.spare.truncate(self.entries.len());
        for slot in self.spare.iter_mut().rev() {
            let from_low = median - self.entries[low].value > self.entries[high].value - median;
            let farthest = self.entries[std::hint::select_unpredictable(from_low, low, high)];
            *slot = Entry { value: (farthest.value - median).abs(), ..farthest };
            low += usize::from(from_low);
            high = high.wrapping_sub(usize::from(!from_low));
        }
        std::mem::swap(&mut self.entries, &mut self.spare);
    }

    /// Writes each value's normal score at its position. Ties share the score of their mean rank.
    pub fn score(&self, table: &NormalScores, scores: &mut [f64]) {
        let mut below = 0;
        for tie in self.ties() {
            let score = table.of_doubled_rank(2 * below + tie.len() - 1);
            tie.iter().for_each(|entry| scores[entry.position as usize] = score);
            below += tie.len();
        }
    }
}

/// The normal score of each rank among a fixed number of values.
pub struct NormalScores(Vec<f64>);

impl NormalScores {
    pub fn new(count: usize) -> Self {
        let mut scores = vec![0.0; count];
        for rank in 0..count / 2 {
            scores[rank] = normal_score(rank as f64, count);
            scores[count - 1 - rank] = -scores[rank];
        }
        Self(scores)
    }

    /// Ranks count from 0, and are doubled because the mean rank of a tie can be a half.
    fn of_doubled_rank(&self, doubled: usize) -> f64 {
        if doubled.is_multiple_of(2) { self.0[doubled / 2] } else { normal_score(doubled as f64 / 2.0, self.0.len()) }
    }
}

/// Blom's score, by Acklam's approximation of the normal quantile, which is good to nine digits.
fn normal_score(rank: f64, count: usize) -> f64 {
    const CENTRE: [[f64; 6]; 2] = [
        [
            -39.69683028665376,
            220.9460984245205,
            -275.9285104469687,
            138.357751867269,
            -30.66479806614716,
            2.506628277459239,
        ],
        [-54.47609879822406, 161.5858368580409, -155.6989798598866, 66.80131188771972, -13.28068155288572, 1.0],
    ];
    const TAIL: [[f64; 6]; 2] = [
        [
            -0.007784894002430293,
            -0.3223964580411365,
            -2.400758277161838,
            -2.549732539343734,
            4.374664141464968,
            2.938163982698783,
        ],
        [0.0, 0.007784695709041462, 0.3224671290700398, 2.445134137142996, 3.754408661907416, 1.0],
    ];
    let rational = |polynomials: [[f64; 6]; 2], x: f64| {
        let [above, below] = polynomials.map(|terms| terms.iter().fold(0.0, |sum, term| sum * x + term));
        above / below
    };
    let probability = (rank + 0.625) / (count as f64 + 0.25);
    let offset = probability - 0.5;
    let tail = probability.min(1.0 - probability);
    if tail < 0.02425 {
        rational(TAIL, (-2.0 * libm::log(tail)).sqrt()).copysign(offset)
    } else {
        offset * rational(CENTRE, offset * offset)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn awkward_values_sort_and_fold() {
        let ordinary = (0..500).map(|step| f64::from(step * 37 % 101) - 30.0);
        for (scale, extra) in [(1.0, 0.5), (1e-9, 1e9), (1.0, f64::NEG_INFINITY), (1e306, f64::MAX), (5e-324, 0.0)] {
            let values: Vec<f64> = ordinary.clone().map(|value| value * scale).chain([extra]).collect();
            let mut order = Order::default();
            order.sort(&values);
            assert!(order.entries.is_sorted_by_key(|entry| entry.value), "scale {scale}");
            let median = order.quantile(0.5);
            order.fold();
            assert!(order.entries.is_sorted_by_key(|entry| entry.value), "scale {scale}");
            assert!(order.entries.iter().all(|entry| entry.value == (values[entry.position as usize] - median).abs()));
        }
    }
}
