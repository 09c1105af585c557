//! Brings a sum of symbols into a normal form, so that residuals which mean the same are mostly one gate.

use super::program::Kind;
use super::wires::Wire;
use smallvec::SmallVec;

/// A gate that any number of residuals share.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Form {
    pub kind: Kind,
    pub constant: i64,
    /// In order.
    pub inputs: SmallVec<[Wire; 4]>,
}

impl Form {
    /// Rewrites a form whose inputs are tests, and which they leave undecided. The old value is `offset + scale *`
    /// the new one, and the two are given in that order. If one input is left, that input is the new value.
    pub fn normalise(&mut self) -> (i64, i64) {
        let least = self.constant + self.negative();
        if self.kind == Kind::Count {
            if let [only] = self.inputs[..] {
                return (self.constant, only.weight);
            }
            self.constant = -self.negative();
            return (least, 1);
        }
        // An input with a negative weight counts where it is false. No input need weigh more than is missing.
        let missing = 1 - least;
        self.inputs.iter_mut().for_each(|input| input.weight = { input.weight }.clamp(-missing, missing));
        let spare = self.inputs.iter().map(|input| input.weight.abs()).sum::<i64>() - missing;
        let is_any = self.inputs.iter().all(|input| input.weight.abs() == missing);
        let is_all = !is_any && self.inputs.iter().all(|input| input.weight.abs() > spare);
        if !is_any && !is_all {
            self.constant = least - self.negative();
            return (0, 1);
        }
        // "All" is "not any of the opposites".
        let sign = if is_all { -1 } else { 1 };
        self.inputs.iter_mut().for_each(|input| input.weight = input.weight.signum() * sign);
        self.constant = -self.negative();
        if is_all || matches!(self.inputs[..], [Wire { weight: -1, .. }]) { (1, -1) } else { (0, 1) }
    }

    fn negative(&self) -> i64 {
        self.inputs.iter().map(|input| input.weight.min(0)).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn value(form: &Form, truths: u32) -> i64 {
        let sum = form.inputs.iter().map(|input| input.weight * i64::from(truths >> input.gate & 1));
        let sum = form.constant + sum.sum::<i64>();
        if form.kind == Kind::Test { i64::from(sum > 0) } else { sum }
    }

    #[test]
    fn a_normal_form_has_the_same_value() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let weights = [-3, -2, -1, -1, 1, 1, 2, 3];
            let inputs =
                (0..rng.u32(1..5)).map(|gate| Wire { gate, weight: weights[rng.usize(..8)] }).collect();
            let kind = if rng.bool() { Kind::Test } else { Kind::Count };
            let form = Form { kind, constant: rng.i64(-6..6), inputs };
            if (0..16).all(|truths| value(&form, truths) == value(&form, 0)) {
                continue;
            }
            let mut normal = form.clone();
            let (offset, scale) = normal.normalise();
            for truths in 0..16 {
                let new =
                    if normal.inputs.len() == 1 { i64::from(truths & 1) } else { value(&normal, truths) };
                assert!(
                    new >= 0 && offset + scale * new == value(&form, truths),
                    "{form:?} became {normal:?}"
                );
            }
        }
    }
}
