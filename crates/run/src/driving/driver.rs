//! Drives a run's chains, in rounds that keep them level, until they may stop.
//!
//! A chain's draws do not depend on how they are cut into rounds. So rounds follow the clock, and a stop in the
//! middle of one just forgets it.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use diagnostics::{Column, DrawStore, VariableSummary, summarise};
use interface::{Factory, Fault};
use math::random::Generator;
use rayon::prelude::*;
use sampler::warmup::{Bookmark, Journal, JournalPage};
use sampler::{Chain, ChainState, Tuning};

use super::stopping::{self, Verdict};
use super::{Checkpoint, inheritance};
use crate::account::Account;
use crate::control::{Control, Halt, Phase};
use crate::error::plain;
use crate::planning::{Engine, Plan, Planner};
use crate::subjects::{RecordDraw, Subject};
use crate::{Error, Options};

const ROUND: Duration = Duration::from_millis(100);
/// The most numbers that all the chains together make in one round.
const ROUND_VALUES: usize = 1 << 18;
const CHECKPOINT_EVERY: Duration = Duration::from_secs(2);
/// Checkpoints, and looks that only feed the display, each wait this many times as long as the last one took.
const THRIFT: u32 = 20;
/// After a stop, the summary gets this long.
const LAST_SUMMARY: Duration = Duration::from_millis(400);
/// One round is at most this many times as long as the last, whose timing may have been lucky.
const MOST_GROWTH: usize = 16;

const TOLERANCE_DRAWS: usize = 60;

/// Where a run's draws and checkpoints go, besides memory.
pub trait Sink: Sync {
    /// How whole rows become text. Each chain's thread does that for itself.
    fn formatter(&self) -> fn(&[f64], &[Column], &mut Vec<u8>);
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
    recorder: Box<dyn RecordDraw + 'a>,
    predictions: Generator,
    rows: Vec<f64>,
    text: Vec<u8>,
}

struct Driver<'a, 'b> {
    planner: Planner<'a, 'a>,
    journal: Option<&'a Journal>,
    checkpoint: &'b mut Checkpoint,
    store: DrawStore,
    sink: Option<&'b mut dyn Sink>,
    next_save: Instant,
    /// When the ESS on display may next be worked out.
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
    storage: Option<(&mut dyn Sink, &'a Journal)>,
) -> Result<Outcome, Error> {
    let (sink, journal) = storage.map(|(sink, journal)| (sink as &mut dyn Sink, journal)).unzip();
    let mut driver = Driver {
        planner: Planner { subject, options, control, journal: JournalPage::default(), keeps_sites: false },
        journal,
        checkpoint,
        store,
        sink,
        next_save: Instant::now() + CHECKPOINT_EVERY,
        next_glance: Instant::now(),
        round: 4,
    };
    let (ending, variables) = match driver.run() {
        Ok((ending, variables)) => (ending, Some(variables)),
        Err(Halt::Failed(error)) => return Err(error),
        Err(Halt::Interrupted) => {
            control.observer.phase(Phase::Diagnosing);
            let deadline = Instant::now() + LAST_SUMMARY;
            (Ending::Stopped, summarise(&driver.store, &|| Instant::now() > deadline).map_err(plain)?)
        }
    };
    Ok(Outcome { ending, store: driver.store, variables })
}

impl<'a> Driver<'a, '_> {
    fn run(&mut self) -> Result<(Ending, Vec<VariableSummary>), Halt> {
        if let Some(ended) = self.inherited_ending()? {
            return Ok(ended);
        }
        let (mut engine, mut workers) = self.warm_up(Self::begin)?;
        loop {
            self.sample(&mut workers, &engine.0)?;
            self.planner.control.observer.phase(Phase::Diagnosing);
            let variables = self.look()?;
            let may_temper = engine.0.pilot.is_some() && workers.len() > 1;
            match stopping::judge(self.checkpoint.goal, &variables, self.checkpoint.draws, workers.len(), may_temper) {
                Verdict::Done => {
                    return self.check_tolerance(&engine, &workers).map(|()| (Ending::Finished, variables));
                }
                Verdict::GaveUp => {
                    return self.check_tolerance(&engine, &workers).map(|()| (Ending::GaveUp, variables));
                }
                Verdict::More(wanted) => {
                    self.checkpoint.next_look =
                        stopping::next_look_at_pace(wanted, self.checkpoint.draws, engine.0.work_per_draw);
                }
                Verdict::Temper(reason) => {
                    (engine, workers) = self.warm_up(|this| this.change_to_tempering(engine, workers, &reason))?;
                }
            }
        }
    }

    /// Tries a tighter tolerance at some more draws, which copies of the chains take.
    fn check_tolerance(&mut self, (plan, factory): &Engine, workers: &[Worker]) -> Result<(), Halt> {
        let Planner { subject, control, .. } = self.planner;
        if !subject.has_tolerance() {
            return Ok(());
        }
        let mut states = Vec::new();
        for worker in workers.iter().take(TOLERANCE_DRAWS) {
            let mut chain = self.chain(&**factory, &worker.chain.tuning, worker.chain.snapshot());
            for _ in 0..TOLERANCE_DRAWS.div_ceil(workers.len()) {
                chain.advance(control.stop).map_err(|fault| self.planner.halt(fault, &plan.path))?;
                states.push(chain.state(0).clone());
            }
        }
        if let (Some(warning), Some(plan)) = (subject.doubt_tolerance(&states)?, &mut self.checkpoint.plan) {
            plan.warnings.push(warning);
        }
        Ok(())
    }

    /// Another release's draws may be enough as they are, and then nothing is tuned.
    fn inherited_ending(&mut self) -> Result<Option<(Ending, Vec<VariableSummary>)>, Halt> {
        let Checkpoint { goal, draws, next_look, .. } = *self.checkpoint;
        if self.checkpoint.inherited.is_none() || draws < next_look {
            return Ok(None);
        }
        let variables = self.look()?;
        match stopping::judge(goal, &variables, draws, self.store.chains(), false) {
            Verdict::Done => Ok(Some((Ending::Finished, variables))),
            Verdict::GaveUp => Ok(Some((Ending::GaveUp, variables))),
            Verdict::More(_) | Verdict::Temper(_) => Ok(None),
        }
    }

    /// Times some warm-up. Once it is done, its journal is of no more use.
    fn warm_up<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T, Halt>) -> Result<T, Halt> {
        let started = Instant::now();
        let result = work(self);
        self.checkpoint.warmup_seconds += started.elapsed().as_secs_f64();
        if let (Ok(_), Some(journal)) = (&result, self.journal) {
            journal.clear();
        }
        result
    }

    /// Warm-up depends on the draws before it, so each count of them has its own page of the journal.
    fn page_title(&self) -> String {
        format!("after {} draws", self.checkpoint.draws)
    }

    fn begin(&mut self) -> Result<(Engine<'a>, Vec<Worker<'a>>), Halt> {
        let title = self.page_title();
        let planner = Planner { journal: JournalPage::new(self.journal, &title), ..self.planner };
        if let Some(account) = self.checkpoint.inherited.clone() {
            return self.inherit(planner, &account);
        }
        let engine = match self.checkpoint.plan.clone() {
            Some(plan) => planner.revive(plan)?,
            None => planner.plan()?,
        };
        let workers = self.start(&engine)?;
        Ok((engine, workers))
    }

    fn inherit(&mut self, planner: Planner<'a, '_>, account: &Account) -> Result<(Engine<'a>, Vec<Worker<'a>>), Halt> {
        let draws = self.checkpoint.draws;
        let options = inheritance::options_after(account, planner.options, draws);
        let planner = Planner { options: &options, keeps_sites: true, ..planner };
        let log_densities = self.store.read(0).map_err(plain)?;
        let last: Vec<_> = log_densities.iter().filter_map(|chain| chain.last().copied()).collect();
        let engine = inheritance::plan(planner, account, draws, &last)?;
        let (plan, factory) = &engine;
        plan.notes.iter().for_each(|note| planner.control.observer.note(note));
        planner.control.observer.phase(Phase::BurnIn);
        let first_id = *self.checkpoint.ids.start();
        let tuning = plan.shared_tuning();
        let workers = self.workers(plan, |id| {
            let (mut state, predictions) = planner.first_state(&engine, id)?;
            let earlier = account.chains.get(id - first_id);
            let is_usable =
                |states: &Vec<_>| inheritance::can_start_at(states, plan, &**factory, planner.subject.size());
            if let Some(states) = earlier.map(|chain| chain.states()).filter(is_usable) {
                state = ChainState::new(states, state.rng);
            }
            let mut chain = self.burn_in(&engine, &tuning, state, id)?;
            if let Some(earlier) = earlier {
                chain.events = earlier.events();
                chain.tally = earlier.tally();
            }
            Ok((chain, predictions))
        })?;
        self.checkpoint.inherited = None;
        self.checkpoint.plan = Some(plan.clone());
        self.snapshot(&workers);
        Ok((engine, workers))
    }

    fn change_to_tempering(
        &mut self,
        engine: Engine<'a>,
        workers: Vec<Worker<'a>>,
        reason: &str,
    ) -> Result<(Engine<'a>, Vec<Worker<'a>>), Halt> {
        let title = self.page_title();
        let planner = Planner { journal: JournalPage::new(self.journal, &title), ..self.planner };
        let states = workers.iter().map(|worker| worker.chain.state(0).clone()).collect();
        let stage = engine.0.stage;
        let engine = planner.reconsider(engine, states, reason)?;
        self.checkpoint.plan = Some(engine.0.clone());
        if engine.0.stage == stage {
            return Ok((engine, workers));
        }
        self.checkpoint.rewind();
        self.store = DrawStore::new(self.store.columns().to_vec(), workers.len());
        // Before the old draws go, so that no checkpoint ever counts on them.
        self.save()?;
        let workers = self.start(&engine)?;
        Ok((engine, workers))
    }

    /// The chains of the checkpoint, or new ones after their burn-in.
    fn start(&mut self, engine: &Engine<'a>) -> Result<Vec<Worker<'a>>, Halt> {
        let (plan, factory) = engine;
        let observer = self.planner.control.observer;
        plan.notes.iter().for_each(|note| observer.note(note));
        self.checkpoint.plan = Some(plan.clone());
        observer.phase(Phase::BurnIn);
        if self.checkpoint.chains.is_empty() {
            self.checkpoint.next_look = stopping::first_look_at_pace(self.checkpoint.goal, plan.work_per_draw);
            self.sink.as_mut().map_or(Ok(()), |sink| sink.begin(self.checkpoint))?;
        }
        let tuning = plan.shared_tuning();
        let workers = self.workers(plan, |id| match self.checkpoint.chains.get(id - self.checkpoint.ids.start()) {
            Some((state, predictions)) => Ok((self.chain(&**factory, &tuning, state.clone()), predictions.clone())),
            None => {
                let (state, predictions) = self.planner.first_state(engine, id)?;
                Ok((self.burn_in(engine, &tuning, state, id)?, predictions))
            }
        })?;
        self.snapshot(&workers);
        Ok(workers)
    }

    /// `start` gives the chain with an id, and the stream for its predictions.
    fn workers(
        &self,
        plan: &Plan,
        start: impl Fn(usize) -> Result<(Chain, Generator), Fault> + Sync,
    ) -> Result<Vec<Worker<'a>>, Halt> {
        let subject = self.planner.subject;
        let worker = |id: usize| {
            let (chain, predictions) = start(id)?;
            Ok(Worker {
                chain,
                recorder: subject.recorder(plan.anchor.as_ref()),
                predictions,
                rows: Vec::new(),
                text: Vec::new(),
            })
        };
        let workers: Vec<Result<_, Fault>> = self.checkpoint.ids.clone().into_par_iter().map(worker).collect();
        workers.into_iter().collect::<Result<_, _>>().map_err(|fault| self.planner.halt(fault, &plan.path))
    }

    fn chain(&self, factory: &dyn Factory, tuning: &Arc<Tuning>, state: ChainState) -> Chain {
        let mut chain = Chain::new(factory, tuning.clone(), state);
        chain.share_blocks = rayon::current_num_threads() > self.checkpoint.ids.clone().count();
        chain
    }

    fn burn_in(&self, engine: &Engine, tuning: &Arc<Tuning>, state: ChainState, id: usize) -> Result<Chain, Fault> {
        let (plan, factory) = engine;
        let title = self.page_title();
        let step = format!("burn-in of chain {id} at stage {}", plan.stage);
        let mut bookmark = Bookmark::new(JournalPage::new(self.journal, &title), step);
        let (done, state) = bookmark.recall().unwrap_or((0, state));
        let mut chain = self.chain(&**factory, tuning, state);
        for draws in done + 1..=plan.burn_in {
            chain.advance(self.planner.control.stop)?;
            bookmark.keep_if_due(|| (draws, chain.snapshot()));
        }
        chain.clear_counts();
        Ok(chain)
    }

    fn look(&mut self) -> Result<Vec<VariableSummary>, Halt> {
        let Control { stop, observer } = self.planner.control;
        let started = Instant::now();
        let variables = summarise(&self.store, &|| stop.load(Relaxed)).map_err(plain)?.ok_or(Halt::Interrupted)?;
        observer.least_ess(variables.iter().filter_map(VariableSummary::least_ess).fold(f64::INFINITY, f64::min));
        self.next_glance = Instant::now() + (THRIFT * started.elapsed()).max(5 * ROUND);
        Ok(variables)
    }

    fn snapshot(&mut self, workers: &[Worker]) {
        self.checkpoint.chains =
            workers.iter().map(|worker| (worker.chain.snapshot(), worker.predictions.clone())).collect();
    }

    fn save(&mut self) -> Result<(), Error> {
        let started = Instant::now();
        self.sink.as_mut().map_or(Ok(()), |sink| sink.save(self.checkpoint))?;
        self.next_save = Instant::now() + (THRIFT * started.elapsed()).max(CHECKPOINT_EVERY);
        Ok(())
    }

    /// Takes draws up to the next look.
    fn sample(&mut self, workers: &mut [Worker], plan: &Plan) -> Result<(), Halt> {
        let Control { stop, observer } = self.planner.control;
        let columns = self.planner.subject.columns();
        let formatter = self.sink.as_ref().map(|sink| sink.formatter());
        observer.phase(Phase::Sampling);
        while self.checkpoint.draws < self.checkpoint.next_look {
            observer.progress(&self.checkpoint.ids, self.checkpoint.draws, self.checkpoint.next_look);
            let started = Instant::now();
            let count = self.round.min(self.checkpoint.next_look - self.checkpoint.draws);
            let draw = |Worker { chain, recorder, predictions, rows, text }: &mut Worker| {
                rows.clear();
                text.clear();
                for _ in 0..count {
                    chain.advance(stop)?;
                    let log_density = chain.log_density();
                    recorder.record(chain.state(0), log_density, predictions, rows);
                }
                if let Some(format) = formatter {
                    format(rows, columns, text);
                }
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
            let growth = (ROUND.as_secs_f64() / started.elapsed().as_secs_f64()).min(MOST_GROWTH as f64);
            self.round = ((count.max(self.round / MOST_GROWTH) as f64 * growth) as usize)
                .min(ROUND_VALUES / columns.len() / workers.len())
                .max(1);
            if Instant::now() > self.next_save {
                self.save()?;
            }
            if Instant::now() > self.next_glance && observer.is_watched() {
                self.look()?;
            }
        }
        Ok(())
    }
}
