//! Drives a run's chains, in rounds that keep them level, until they may stop.
//!
//! A chain's draws do not depend on how they are cut into rounds. So rounds follow the clock, and a stop in the
//! middle of one just forgets it.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::checkpoint::Checkpoint;
use super::error::plain;
use super::plan::{Engine, Halt, Plan, Planner};
use super::stopping::{self, Verdict};
use super::subject::{Record, Subject};
use super::{Error, Options, chain_file};
use crate::diagnostics::{DrawStore, VariableSummary, summarise};
use crate::math::random::Generator;
use crate::potential::interface::Fault;
use crate::sampler::Chain;

const ROUND: Duration = Duration::from_millis(100);
/// The most numbers that all the chains together make in one round.
const ROUND_VALUES: usize = 1 << 18;
const CHECKPOINT_EVERY: Duration = Duration::from_secs(2);
/// After a stop, the summary gets this long.
const LAST_SUMMARY: Duration = Duration::from_millis(400);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    Pilot,
    Ladder,
    BurnIn,
    Sampling,
    Diagnosing,
}

/// Hears how a run is going.
pub trait Observer: Sync {
    fn phase(&self, _phase: Phase) {}
    /// Each of these chains has `draws`, on the way to `target`.
    fn progress(&self, _ids: &std::ops::RangeInclusive<usize>, _draws: usize, _target: usize) {}
    /// Whether somebody is looking, so that the ESS is worth working out between the looks that decide.
    fn is_watched(&self) -> bool {
        false
    }
    fn least_ess(&self, _ess: f64) {}
    fn note(&self, _note: &str) {}
    fn warn(&self, _warning: &str) {}
}

impl Observer for () {}

pub struct Control<'a> {
    pub stop: &'a AtomicBool,
    pub observer: &'a dyn Observer,
}

/// Where a run's draws and checkpoints go, besides memory.
pub trait Sink {
    /// Starts the chains' files, or starts them again.
    fn begin(&mut self, checkpoint: &Checkpoint) -> Result<(), Error>;
    /// The same number of formatted rows for each chain.
    fn append(&mut self, chains: &[&[u8]], rows: usize) -> Result<(), Error>;
    fn save(&mut self, checkpoint: &Checkpoint) -> Result<(), Error>;
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    Finished,
    GaveUp,
    Stopped,
}

pub struct Outcome {
    pub ending: Ending,
    pub store: DrawStore,
    /// `None` if there was no time for it.
    pub variables: Option<Vec<VariableSummary>>,
}

struct Worker<'a> {
    chain: Chain,
    recorder: Box<dyn Record + 'a>,
    predictions: Generator,
    rows: Vec<f64>,
    text: Vec<u8>,
}

struct Driver<'a, 'b> {
    planner: Planner<'a>,
    checkpoint: &'b mut Checkpoint,
    store: DrawStore,
    sink: Option<&'b mut dyn Sink>,
    saved: Instant,
    /// When the ESS on display may next be worked out. It takes at most a twentieth of the time.
    next_glance: Instant,
    round: usize,
}

/// Carries on from a checkpoint, which is left at the last whole round whatever happens. `store` has its draws.
pub fn drive<'a>(
    subject: &'a dyn Subject,
    options: &'a Options,
    control: &'a Control<'a>,
    checkpoint: &mut Checkpoint,
    store: DrawStore,
    sink: Option<&mut dyn Sink>,
) -> Result<Outcome, Error> {
    let sink = sink.map(|sink| sink as &mut dyn Sink);
    let mut driver = Driver {
        planner: Planner { subject, options, control },
        checkpoint,
        store,
        sink,
        saved: Instant::now(),
        next_glance: Instant::now(),
        round: 4,
    };
    let (ending, variables) = match driver.run() {
        Ok((ending, variables)) => (ending, Some(variables)),
        Err(Halt::Failed(error)) => return Err(error),
        Err(Halt::Interrupted) => {
            let deadline = Instant::now() + LAST_SUMMARY;
            (Ending::Stopped, summarise(&driver.store, &|| Instant::now() > deadline).map_err(plain)?)
        }
    };
    Ok(Outcome { ending, store: driver.store, variables })
}

impl<'a> Driver<'a, '_> {
    fn run(&mut self) -> Result<(Ending, Vec<VariableSummary>), Halt> {
        let started = Instant::now();
        let mut engine = match self.checkpoint.plan.clone() {
            Some(plan) => self.planner.revive(plan)?,
            None => self.planner.plan()?,
        };
        let mut workers = self.start(&engine, started)?;
        loop {
            self.sample(&mut workers, &engine.0)?;
            self.planner.control.observer.phase(Phase::Diagnosing);
            let variables = self.look()?;
            let may_temper = engine.0.pilot.is_some() && workers.len() > 1;
            match stopping::judge(self.checkpoint.goal, &variables, self.checkpoint.draws, workers.len(), may_temper) {
                Verdict::Done => return Ok((Ending::Finished, variables)),
                Verdict::GaveUp => return Ok((Ending::GaveUp, variables)),
                Verdict::More(draws) => self.checkpoint.next_look = draws,
                Verdict::Temper(reason) => {
                    let (started, states) =
                        (Instant::now(), workers.iter().map(|worker| worker.chain.state(0).clone()).collect());
                    engine = self.planner.reconsider(engine, states, &reason)?;
                    self.checkpoint.plan = Some(engine.0.clone());
                    if engine.0.tuning.is_tempered() {
                        (self.checkpoint.chains, self.checkpoint.draws) = (Vec::new(), 0);
                        self.store = DrawStore::new(self.store.columns().to_vec(), workers.len());
                        // Before the old draws go, so that no checkpoint ever counts on them.
                        self.save()?;
                        workers = self.start(&engine, started)?;
                    }
                }
            }
        }
    }

    /// The chains of the checkpoint, or new ones after their burn-in.
    fn start(&mut self, engine: &Engine<'a>, started: Instant) -> Result<Vec<Worker<'a>>, Halt> {
        let (planner, (plan, factory), fresh) = (&self.planner, engine, self.checkpoint.chains.is_empty());
        let (Control { stop, observer }, tuning, ids) =
            (planner.control, plan.shared_tuning(), self.checkpoint.ids.clone());
        plan.notes.iter().for_each(|note| observer.note(note));
        self.checkpoint.plan = Some(plan.clone());
        if fresh {
            observer.phase(Phase::BurnIn);
            self.checkpoint.next_look = stopping::first_look(self.checkpoint.goal);
            self.sink.as_mut().map_or(Ok(()), |sink| sink.begin(self.checkpoint))?;
        }
        let (known, share_blocks) = (&self.checkpoint.chains, rayon::current_num_threads() > ids.clone().count());
        let worker = |id: usize| {
            let (state, predictions) =
                known.get(id - ids.start()).cloned().map_or_else(|| planner.first_state(engine, id), Ok)?;
            let mut chain = Chain::new(&**factory, tuning.clone(), state);
            chain.share_blocks = share_blocks;
            if fresh {
                (0..plan.burn_in).try_for_each(|_| chain.advance(stop))?;
                chain.clear_counts();
            }
            Ok(Worker { chain, recorder: planner.subject.recorder(), predictions, rows: Vec::new(), text: Vec::new() })
        };
        let workers: Vec<Result<_, Fault>> = ids.clone().into_par_iter().map(worker).collect();
        let workers =
            workers.into_iter().collect::<Result<Vec<_>, _>>().map_err(|fault| planner.halt(fault, &plan.path))?;
        self.checkpoint.warmup_seconds += started.elapsed().as_secs_f64();
        self.snapshot(&workers);
        Ok(workers)
    }

    fn look(&mut self) -> Result<Vec<VariableSummary>, Halt> {
        let (Control { stop, observer }, started) = (self.planner.control, Instant::now());
        let variables = summarise(&self.store, &|| stop.load(Relaxed)).map_err(plain)?.ok_or(Halt::Interrupted)?;
        observer.least_ess(variables.iter().filter_map(VariableSummary::least_ess).fold(f64::INFINITY, f64::min));
        self.next_glance = Instant::now() + (20 * started.elapsed()).max(5 * ROUND);
        Ok(variables)
    }

    fn snapshot(&mut self, workers: &[Worker]) {
        self.checkpoint.chains =
            workers.iter().map(|worker| (worker.chain.snapshot(), worker.predictions.clone())).collect();
    }

    fn save(&mut self) -> Result<(), Error> {
        self.sink.as_mut().map_or(Ok(()), |sink| sink.save(self.checkpoint))?;
        self.saved = Instant::now();
        Ok(())
    }

    /// Takes draws up to the next look.
    fn sample(&mut self, workers: &mut [Worker], plan: &Plan) -> Result<(), Halt> {
        let (Control { stop, observer }, columns, formats) =
            (self.planner.control, self.planner.subject.columns(), self.sink.is_some());
        observer.phase(Phase::Sampling);
        while self.checkpoint.draws < self.checkpoint.next_look {
            observer.progress(&self.checkpoint.ids, self.checkpoint.draws, self.checkpoint.next_look);
            let (started, count) = (Instant::now(), self.round.min(self.checkpoint.next_look - self.checkpoint.draws));
            let draw = |Worker { chain, recorder, predictions, rows, text }: &mut Worker| {
                rows.clear();
                text.clear();
                for _ in 0..count {
                    chain.advance(stop)?;
                    rows.push(chain.log_density());
                    recorder.record(chain.state(0), predictions, rows);
                }
                chain_file::format_rows(if formats { rows } else { &[] }, columns, text);
                Ok(())
            };
            let results: Vec<Result<(), Fault>> = workers.par_iter_mut().map(draw).collect();
            results.into_iter().collect::<Result<(), _>>().map_err(|fault| self.planner.halt(fault, &plan.path))?;
            if let Some(sink) = &mut self.sink {
                sink.append(&workers.iter().map(|worker| &worker.text[..]).collect::<Vec<_>>(), count)?;
            }
            workers
                .iter()
                .enumerate()
                .try_for_each(|(chain, worker)| self.store.append(chain, &worker.rows))
                .map_err(plain)?;
            self.snapshot(workers);
            self.checkpoint.draws += count;
            self.checkpoint.sampling_seconds += started.elapsed().as_secs_f64();
            let growth = (ROUND.as_secs_f64() / started.elapsed().as_secs_f64()).min(16.0);
            self.round = ((count.max(self.round / 16) as f64 * growth) as usize)
                .min(ROUND_VALUES / columns.len() / workers.len())
                .max(1);
            if self.saved.elapsed() > CHECKPOINT_EVERY {
                self.save()?;
            }
            if Instant::now() > self.next_glance && observer.is_watched() {
                self.look()?;
            }
        }
        Ok(())
    }
}
