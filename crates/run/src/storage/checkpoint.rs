//! A checkpoint, to and from the text of its file.

use serde::Serialize;
use serde_json::value::{RawValue, to_raw_value};

pub use super::format::Body;
use super::format::{checksum, damaged, seal, unseal};
use super::format_1;
use crate::account::RELEASE;
use crate::driving::Checkpoint;

fn raw(value: &impl Serialize) -> Box<RawValue> {
    to_raw_value(value).expect("a checkpoint has no map with other keys than strings")
}

pub fn encode(checkpoint: &Checkpoint) -> Vec<u8> {
    let plan = checkpoint.plan.as_ref().map(raw);
    seal(&raw(&Body {
        run: checkpoint.run.clone(),
        ids: checkpoint.ids.clone(),
        goal: checkpoint.goal,
        draws: checkpoint.draws,
        next_look: checkpoint.next_look,
        warmup_seconds: checkpoint.warmup_seconds,
        sampling_seconds: checkpoint.sampling_seconds,
        is_repeatable: checkpoint.is_repeatable,
        account: checkpoint.account(),
        plan_digest: plan.as_deref().map(checksum),
        plan,
        chains: Some(raw(&checkpoint.chains)),
    }))
}

pub fn decode(text: &str) -> Result<Body, String> {
    let (format, body) = unseal(text)?;
    decode_body(format, body)
}

pub fn decode_body(format: u64, body: &str) -> Result<Body, String> {
    let body: Body = if format == 1 { format_1::migrate(body) } else { serde_json::from_str(body) }.map_err(damaged)?;
    let chains = body.account.chains.len();
    let has_all_chains = chains == 0 || body.ids.end().checked_sub(*body.ids.start()) == Some(chains - 1);
    if *body.ids.start() == 0 || !has_all_chains || !body.account.is_consistent() {
        return Err("it is damaged: its chains do not fit its plan".to_owned());
    }
    Ok(body)
}

/// With the sampler's own state, if this release wrote it. Otherwise any draws are inherited.
pub fn revive(body: Body) -> Checkpoint {
    let own_state = || {
        let plan = body.plan.as_ref().filter(|_| body.account.release == RELEASE)?;
        serde_json::from_str(plan.get()).ok().zip(serde_json::from_str(body.chains.as_ref()?.get()).ok())
    };
    let own_state = own_state();
    let inherited = (own_state.is_none() && body.draws > 0).then_some(body.account);
    let (plan, chains) = own_state.unzip();
    Checkpoint {
        draws: body.draws,
        next_look: body.next_look,
        warmup_seconds: body.warmup_seconds,
        sampling_seconds: body.sampling_seconds,
        is_repeatable: body.draws == 0 || body.is_repeatable && inherited.is_none(),
        plan,
        chains: chains.unwrap_or_default(),
        inherited,
        ..Checkpoint::new(body.run, body.ids, body.goal)
    }
}
