//! What to offer in place of a function or distribution that does not exist. It must never mean something else.

use syntax::ModelError;
use syntax::tree::Name;

use super::law_functions::parse_name;
use crate::distributions::{self, Family};

/// A word shorter than this is too near other words of mathematics, as `tan` is to `tanh`, for a typo to be guessed.
const LONG_WORD: usize = 6;
/// Long words that are one slip from ours, and mean something else.
const OTHER_WORDS: [&str; 8] = ["dgamma", "tgamma", "rgamma", "igamma", "digamma", "lnormal", "softmin", "squared"];
/// Endings that make a function of a distribution.
const DENSITY_ENDINGS: [&str; 6] = ["lpdf", "lpmf", "lupdf", "lupmf", "logpdf", "logpmf"];
const TAIL_ENDINGS: [&str; 7] = ["cdf", "lcdf", "lccdf", "ccdf", "logcdf", "sf", "logsf"];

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
    ("rep", "`rep_vector(x, N)`"),
    ("inprod", "`dot(a, b)`"),
    ("dot_product", "`dot(a, b)`"),
    ("ilogit", "`inv_logit(x)`"),
    ("sigmoid", "`inv_logit(x)`"),
    ("fabs", "`abs(x)`"),
    ("ln", "`log(x)`"),
    ("loggam", "`lgamma(x)`"),
    ("cumsum", "`cumulative_sum(x)`"),
    ("log2", "`log(x) / log(2)`"),
    ("log1m_inv_logit", "`log(1 - inv_logit(x))`"),
    ("sqr", "`square(x)`, or `sqrt(x)` for the root"),
    ("tan", "`sin(x) / cos(x)`"),
    ("size", "`length(x)`"),
    ("num_elements", "`length(x)`"),
];

/// "did you mean" the candidate that a typo could explain, among names that the user chose.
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

/// Whether two names can only be the same one, mistyped. Each word must be there, and only a long one may be misspelt.
fn is_slip(written: &str, name: &str) -> bool {
    let written = written.to_lowercase();
    let name = name.to_lowercase();
    if written.replace('_', "") == name.replace('_', "") {
        return true;
    }
    let is_misspelling = |(written, word): (&str, &str)| {
        let is_one_edit = strsim::damerau_levenshtein(written, word) == 1 && !OTHER_WORDS.contains(&written);
        let is_swap = is_one_edit && strsim::hamming(written, word) == Ok(2);
        let has_digits = written.contains(char::is_numeric) || word.contains(char::is_numeric);
        written == word || is_swap || is_one_edit && word.len() >= LONG_WORD && !has_digits
    };
    written.split('_').count() == name.split('_').count() && written.split('_').zip(name.split('_')).all(is_misspelling)
}

fn meant_family(written: &str) -> Option<&'static Family> {
    distributions::family(written).or_else(|| distributions::families().find(|family| is_slip(written, family.name)))
}

pub fn family(name: &Name) -> Result<&'static Family, ModelError> {
    distributions::family(&name.text).ok_or_else(|| {
        let nearest = || meant_family(&name.text).map(|family| format!("did you mean `{}`?", family.name));
        ModelError::new(format!("there is no distribution called `{}`", name.text), name.span)
            .maybe_help(foreign(&name.text).or_else(nearest))
    })
}

pub fn unknown_function(name: &Name, mut known: impl Iterator<Item = &'static str>) -> ModelError {
    let text = &name.text;
    let nearest = || known.find(|name| is_slip(text, name)).map(|name| format!("did you mean `{name}`?"));
    let help = foreign(text).or_else(|| about_distribution(text)).or_else(nearest);
    ModelError::new(format!("there is no function called `{text}`"), name.span).maybe_help(help)
}

/// Help for a name that is a distribution's, perhaps with an ending.
fn about_distribution(text: &str) -> Option<String> {
    if let Some(family) = distributions::family(text.trim_end_matches("_rng")) {
        let density = family.density_name();
        return Some(format!(
            "a distribution goes after `~`, as in `x ~ {}`; its log density is `{density}`",
            family.signature()
        ));
    }
    let (stem, ending) = text.rsplit_once('_')?;
    let family = meant_family(stem)?;
    let (name, density) = (family.name, family.density_name());
    match ending {
        _ if TAIL_ENDINGS.contains(&ending) && parse_name(&format!("{name}_lcdf")).is_some() => {
            Some(format!("the logs of its tails are `{name}_lcdf` and `{name}_lccdf`"))
        }
        "pdf" | "pmf" => Some(format!("here that is `exp({density}(...))`")),
        _ => DENSITY_ENDINGS.iter().any(|known| is_slip(ending, known)).then(|| format!("did you mean `{density}`?")),
    }
}
