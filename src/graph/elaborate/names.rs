//! Looking names up, and what to say of one that is unknown.

use super::arrays::Array;
use super::{Elaborator, builtins};
use crate::graph::distributions::{self, Family};
use crate::syntax::tree::Name;
use crate::syntax::{ModelError, Span};

/// What other languages call things, and how to write them here.
const FOREIGN: &[(&str, &str)] = &[
    (
        "dnorm",
        "`normal(mu, sigma)`. `dnorm` takes a precision where `normal` takes a standard deviation, so pass `1 / sqrt(tau)`",
    ),
    ("dlnorm", "`lognormal(mu, sigma)`, which takes a standard deviation and not a precision"),
    ("dt", "`student_t(nu, mu, sigma)`, which takes a scale and not a precision"),
    ("dlogis", "`logistic(mu, sigma)`, which takes a scale and not a rate"),
    ("ddexp", "`double_exponential(mu, sigma)`, which takes a scale and not a rate"),
    ("dmnorm", "`multi_normal(mu, Sigma)`, which takes a covariance and not a precision"),
    ("dweib", "`weibull(shape, scale)`, where the scale is `lambda^(-1 / shape)`"),
    ("dbin", "`binomial(n, p)`, with the count first"),
    ("dbinom", "`binomial(n, p)`"),
    ("dnegbin", "`neg_binomial_2(mu, phi)`, by its mean and dispersion"),
    ("dbern", "`bernoulli(p)`"),
    ("dbeta", "`beta(a, b)`"),
    ("dcat", "`categorical(p)`"),
    ("ddirch", "`dirichlet(alpha)`"),
    ("ddirich", "`dirichlet(alpha)`"),
    ("dexp", "`exponential(rate)`"),
    ("dflat", "`flat()`"),
    ("dgamma", "`gamma(shape, rate)`"),
    ("dpois", "`poisson(rate)`"),
    ("dunif", "`uniform(lo, hi)`"),
    ("laplace", "`double_exponential(mu, sigma)`"),
    ("std_normal", "`normal(0, 1)`"),
    ("ifelse", "`condition ? a : b`"),
    ("step", "`x >= 0`"),
    ("equals", "`a == b`"),
    ("c", "`[1, 2, 3]`"),
    ("rep", "`[x for i in 1:N]`"),
    ("rep_vector", "`[x for i in 1:N]`"),
    ("inprod", "`dot(a, b)`"),
    ("dot_product", "`dot(a, b)`"),
    ("ilogit", "`inv_logit(x)`"),
    ("sigmoid", "`inv_logit(x)`"),
    ("fabs", "`abs(x)`"),
    ("ln", "`log(x)`"),
    ("loggam", "`lgamma(x)`"),
    ("cumsum", "`cumulative_sum(x)`"),
    ("size", "`length(x)`"),
    ("num_elements", "`length(x)`"),
];

/// "did you mean" the candidate that a typo could explain.
pub fn suggest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let name_length = name.chars().count();
    let distance = |candidate: &str| strsim::damerau_levenshtein(&name.to_lowercase(), &candidate.to_lowercase());
    let near = candidates
        .into_iter()
        .filter(|candidate| name_length < 100 && candidate.chars().count().abs_diff(name_length) < 4);
    let (distance, nearest) = near.map(|candidate| (distance(candidate), candidate)).min()?;
    (distance <= (name_length + 1) / 3).then(|| format!("did you mean `{nearest}`?"))
}

fn foreign(name: &str) -> Option<String> {
    FOREIGN.iter().find(|entry| entry.0 == name).map(|entry| format!("here that is {}", entry.1))
}

pub fn family(name: &Name) -> Result<&'static Family, ModelError> {
    distributions::family(&name.text).ok_or_else(|| {
        let nearest = || suggest(&name.text, distributions::families().map(|family| family.name));
        ModelError::new(format!("there is no distribution called `{}`", name.text), name.span)
            .maybe_help(foreign(&name.text).or_else(nearest))
    })
}

pub fn unknown_function(name: &Name) -> ModelError {
    let densities: Vec<_> = distributions::families().map(builtins::density_name).collect();
    let text = &name.text;
    let help = match distributions::family(text.trim_end_matches("_rng")) {
        Some(family) => Some(format!(
            "a distribution goes after `~`, as in `x ~ {}`; its log density is `{}`",
            family.signature(),
            builtins::density_name(family)
        )),
        None => foreign(text).or_else(|| suggest(text, builtins::names().chain(densities.iter().map(String::as_str)))),
    };
    ModelError::new(format!("there is no function called `{text}`"), name.span).maybe_help(help)
}

impl Elaborator<'_> {
    pub fn array(&self, name: &str) -> Option<&Array> {
        self.array_of.get(name).map(|&number| &self.arrays[number])
    }

    pub fn add_array(&mut self, array: Array) -> usize {
        self.array_of.insert(array.name.clone(), self.arrays.len());
        self.arrays.push(array);
        self.arrays.len() - 1
    }

    pub fn undefined(&self, name: &str, span: Span) -> ModelError {
        if self.absent.contains(name) {
            return self.no_data(name, span);
        }
        let known = self
            .arrays
            .iter()
            .map(|array| array.name.as_str())
            .chain(self.frames.names().map(|name| name.text.as_str()));
        let help = match suggest(name, known) {
            _ if self.offered.iter().any(|offered| offered == name) => format!("the data has it: add `data {name}`"),
            Some(suggestion) => suggestion,
            None => format!("statements run top to bottom, so define it above this line, or add `data {name}`"),
        };
        ModelError::new(format!("`{name}` is not defined"), span).help(help)
    }

    pub fn no_data(&self, name: &str, span: Span) -> ModelError {
        let help = match suggest(name, self.offered.iter().map(String::as_str)) {
            Some(suggestion) => suggestion,
            None if self.offered.is_empty() => format!("give it with `--data FILE` or `--set {name}=VALUE`"),
            None => format!(
                "the data also has {}; a single number can be given with `--set {name}=VALUE`",
                self.offered.iter().take(12).map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ")
            ),
        };
        ModelError::new(format!("the data has no `{name}`"), span).help(help)
    }

    /// Refuses a name that is already in use.
    pub fn require_new(&self, name: &str, span: Span) -> Result<(), ModelError> {
        let local = self.frames.names().find(|local| local.text == name).map(|local| local.span);
        local
            .or(self.array(name).map(|array| array.span))
            .map_or(Ok(()), |first| Err(defined_twice(name, "", span, first)))
    }
}

pub fn defined_twice(element: &str, pass: &str, span: Span, first: Span) -> ModelError {
    let error = ModelError::new(format!("`{element}` is defined twice{pass}"), span);
    if first == span {
        error
            .help("another pass of the loop defines it too: index it by the loop variable, or make it local with `let`")
    } else {
        error.also(first, "first defined here")
    }
}
