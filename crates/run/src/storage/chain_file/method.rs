//! What made a file in Stan's format. Only some methods write draws from the posterior.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    /// One of our own samplers.
    Ours,
    OtherSampler,
    Variational,
    Pathfinder,
    Laplace,
}

impl Method {
    /// Goes by the comments, or where they were stripped by the columns. The error says why there are no draws.
    pub fn of(method: Option<&str>, algorithm: Option<&str>, columns: &[&str]) -> Result<Self, String> {
        let has = |name| columns.contains(&name);
        let algorithm = algorithm.unwrap_or_default().to_ascii_lowercase();
        // rstan names the algorithm and not the method.
        match (method.unwrap_or_default(), algorithm.as_str()) {
            ("optimize", _) | ("", "lbfgs" | "bfgs" | "newton") => {
                Err("this is an optimiser's output, and its rows are not draws; give the output of `sample`".into())
            }
            (method @ ("diagnose" | "log_prob"), _) => {
                Err(format!("this is the output of `{method}`, which has no draws; give the output of `sample`"))
            }
            _ if has_momenta_and_gradients(columns) => Err("this is a sampler's diagnostic file, whose values are \
                 on the unconstrained scale; give its output file"
                .into()),
            ("variational", _) | ("", "meanfield" | "fullrank") => Ok(Self::Variational),
            ("pathfinder", _) => Ok(Self::Pathfinder),
            ("laplace", _) => Ok(Self::Laplace),
            (_, "bps" | "bps-pt" | "simulate" | "predict") => Ok(Self::Ours),
            _ if has("lp_approx__") => Ok(Self::Pathfinder),
            _ if has("log_p__") && has("lp__") => Ok(Self::Variational),
            _ if has("log_p__") => Ok(Self::Laplace),
            _ => Ok(Self::OtherSampler),
        }
    }

    /// What the draws come from, if not from the posterior itself.
    pub fn approximation(self) -> Option<&'static str> {
        match self {
            Self::Ours | Self::OtherSampler => None,
            Self::Variational => Some("a variational approximation"),
            Self::Pathfinder => Some("Pathfinder's approximation"),
            Self::Laplace => Some("a Laplace approximation"),
        }
    }
}

/// A diagnostic file has the coordinates, then `p_` and then `g_` before each of their names.
fn has_momenta_and_gradients(columns: &[&str]) -> bool {
    let variables: Vec<&str> = columns.iter().copied().filter(|name| !name.ends_with("__")).collect();
    let (coordinates, rest) = variables.split_at(variables.len() / 3);
    let prefixed = ["p_", "g_"].into_iter().flat_map(|prefix| coordinates.iter().map(move |name| (prefix, *name)));
    columns.contains(&"energy__")
        && !coordinates.is_empty()
        && rest.len() == 2 * coordinates.len()
        && prefixed.zip(rest).all(|((prefix, name), found)| found.strip_prefix(prefix) == Some(name))
}
