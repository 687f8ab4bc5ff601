//! Shares chains out among the ranks of an MPI or Slurm job. The ranks never talk, so no MPI library is needed.

use std::ops::RangeInclusive;
use std::str::FromStr;

use run::Error;

/// The variables that hold a process's rank and the number of ranks. A launcher inside a Slurm job comes first.
const LAUNCHERS: [(&str, &str); 3] = [
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
];

#[derive(Clone)]
pub enum ChainIds {
    Auto,
    These(RangeInclusive<usize>),
}

/// `A-B` or `A`, counted from one.
pub fn span(text: &str) -> Result<RangeInclusive<usize>, String> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    let ends = first
        .trim()
        .parse::<usize>()
        .ok()
        .zip(last.trim().parse().ok())
        .filter(|(first, last)| 1 <= *first && first <= last);
    ends.map(|(first, last)| first..=last).ok_or_else(|| format!("`{text}` is not a range such as 1-4"))
}

impl FromStr for ChainIds {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text == "auto" { Ok(Self::Auto) } else { span(text).map(Self::These) }
    }
}

impl ChainIds {
    /// This process's chains, of so many. There are none if there are more ranks than chains.
    pub fn resolve(self, chains: usize) -> Result<RangeInclusive<usize>, Error> {
        match self {
            Self::These(ids) if *ids.end() <= chains => Ok(ids),
            Self::These(ids) => {
                Err(Error::usage(format!("`--chain-ids` goes up to {}, but there are {chains} chains", ids.end())))
            }
            Self::Auto => {
                let (rank, ranks) =
                    rank(&|name| std::env::var(name).ok()?.trim().parse::<u32>().ok().map(|number| number as usize))?;
                Ok((rank * chains).div_ceil(ranks) + 1..=((rank + 1) * chains).div_ceil(ranks))
            }
        }
    }
}

/// The rank, from zero, and the number of ranks. Each task of a Slurm array may hold several.
fn rank(variable: &dyn Fn(&str) -> Option<usize>) -> Result<(usize, usize), Error> {
    let launched = LAUNCHERS.iter().find_map(|(rank, size)| variable(rank).zip(variable(size)));
    // Without `srun`, a batch script is one process, however many tasks its job has.
    let launched = launched.or_else(|| variable("SLURM_PROCID").map(|rank| (rank, 1)));
    let array = variable("SLURM_ARRAY_TASK_ID").map(|task| {
        let first = variable("SLURM_ARRAY_TASK_MIN").unwrap_or(0);
        let step = variable("SLURM_ARRAY_TASK_STEP").unwrap_or(1).max(1);
        let spanned = variable("SLURM_ARRAY_TASK_MAX").map(|last| last.saturating_sub(first) / step + 1);
        let count = variable("SLURM_ARRAY_TASK_COUNT")
            .or(spanned)
            .filter(|&count| spanned.is_none_or(|spanned| spanned == count));
        count
            .map(|count| (task.saturating_sub(first) / step, count))
            .ok_or_else(|| Error::usage("`--chain-ids auto` needs a Slurm array without gaps"))
    });
    let help = "start it with mpirun or srun, or as a Slurm array; or name the chains, as in `--chain-ids 1-4`";
    let ((task, tasks), (rank, ranks)) = match (array.transpose()?, launched) {
        (None, None) => {
            return Err(Error::usage("`--chain-ids auto` found no MPI or Slurm rank in the environment").help(help));
        }
        (array, launched) => (array.unwrap_or((0, 1)), launched.unwrap_or((0, 1))),
    };
    if task >= tasks || rank >= ranks {
        return Err(
            Error::usage("the MPI or Slurm rank in the environment is not below the number of ranks").help(help)
        );
    }
    Ok((task * ranks + rank, tasks * ranks))
}
