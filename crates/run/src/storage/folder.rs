//! The run folder: who may write to it, and which of its files are the run's own.

use std::fs::{self, File, TryLockError};
use std::io::{ErrorKind, Write};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use super::checkpoint::{self, Body};
use super::manifest::Manifest;
use crate::Error;

pub const MANIFEST: &str = "run.json";
pub const MODEL: &str = "model.model";
pub const SUMMARY: &str = "summary.json";
pub const REPORT: &str = "report.html";
const CHECKPOINT: &str = "checkpoint.json";
const JOURNAL: &str = "warm_up.bin";
const LOCK: &str = "run.lock";

pub fn chain_path(folder: &Path, id: usize) -> PathBuf {
    folder.join(format!("chain_{id}.csv"))
}

/// `ids` are those of a shard.
pub fn checkpoint_path(folder: &Path, ids: Option<&RangeInclusive<usize>>) -> PathBuf {
    folder.join(ids.map_or(CHECKPOINT.to_owned(), |ids| format!("checkpoint_{}-{}.json", ids.start(), ids.end())))
}

/// `ids` are those of a shard.
pub fn journal_path(folder: &Path, ids: Option<&RangeInclusive<usize>>) -> PathBuf {
    folder.join(ids.map_or(JOURNAL.to_owned(), |ids| format!("warm_up_{}-{}.bin", ids.start(), ids.end())))
}

/// A folder under `runs/` that no other run has.
pub fn new_folder(model: &str) -> Result<PathBuf, Error> {
    let parent = Path::new("runs");
    fs::create_dir_all(parent).map_err(Error::file("create", parent))?;
    for number in 1.. {
        let folder = parent.join(format!("{model}-{number}"));
        match fs::create_dir(&folder) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
            result => return result.map(|()| folder.clone()).map_err(Error::file("create", &folder)),
        }
    }
    unreachable!("there is always another number")
}

/// Replaces a file in one step, so that a kill or a power cut leaves the old one or the new.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    let write = || {
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let mut file = builder.prefix(".bpsl-").tempfile_in(path.parent().unwrap_or(Path::new(".")))?;
        file.as_file_mut().write_all(bytes)?;
        file.as_file().sync_data()?;
        file.persist(path).map(drop).map_err(|error| error.error)
    };
    write().map_err(Error::file("write", path))
}

/// Removes a file, if it is there.
pub fn remove(path: &Path) -> Result<(), Error> {
    fs::remove_file(path)
        .or_else(|error| if error.kind() == ErrorKind::NotFound { Ok(()) } else { Err(error) })
        .map_err(Error::file("remove", path))
}

/// The right to write some chains of a folder. The system takes it back when the process ends, however it ends.
pub struct Lock(#[expect(dead_code, reason = "held for the locks on them")] Vec<File>);

impl Lock {
    /// A whole run locks the folder. Shards share that lock, and each locks its own chains.
    pub fn take(folder: &Path, shard: Option<&RangeInclusive<usize>>) -> Result<Self, Error> {
        let lock = |path: PathBuf, shared: bool, what: &str| {
            let file = File::options()
                .read(true)
                .append(true)
                .create(true)
                .open(&path)
                .map_err(Error::file("write", &path))?;
            match if shared { file.try_lock_shared() } else { file.try_lock() } {
                Err(TryLockError::WouldBlock) => {
                    Err(Error::new(format!("another run is writing {what}to {}", folder.display()))
                        .help("wait for it, or choose another folder"))
                }
                // Some network file systems have no locks, and runs there must not clash by themselves.
                Ok(()) | Err(TryLockError::Error(_)) => Ok(file),
            }
        };
        let chains = shard
            .into_iter()
            .flat_map(Clone::clone)
            .map(|id| lock(folder.join(format!("chain_{id}.lock")), false, &format!("chain {id} ")));
        Ok(Self(
            std::iter::once_with(|| lock(folder.join(LOCK), shard.is_some(), ""))
                .chain(chains)
                .collect::<Result<_, _>>()?,
        ))
    }
}

fn file_names(folder: &Path) -> Result<Vec<String>, Error> {
    let entries =
        fs::read_dir(folder).and_then(Iterator::collect::<Result<Vec<_>, _>>).map_err(Error::file("read", folder))?;
    let mut names: Vec<_> = entries.iter().map(|entry| entry.file_name().to_string_lossy().into_owned()).collect();
    names.sort();
    Ok(names)
}

/// The chains that a file of a run is about, if its name says.
fn chains_of(name: &str) -> Option<RangeInclusive<usize>> {
    let number = |text: &str| text.parse::<usize>().ok().filter(|number| number.to_string() == text);
    if let Some(rest) = name.strip_prefix("chain_") {
        return number(rest.strip_suffix(".csv").or(rest.strip_suffix("_config.json"))?).map(|id| id..=id);
    }
    let between = |prefix: &str, suffix: &str| name.strip_prefix(prefix)?.strip_suffix(suffix);
    let (first, last) = between("checkpoint_", ".json").or(between("warm_up_", ".bin"))?.split_once('-')?;
    Some(number(first)?..=number(last)?)
}

/// The chain files in a folder, by id.
pub fn chain_files(folder: &Path) -> Result<Vec<(usize, PathBuf)>, Error> {
    let names = file_names(folder)?.into_iter().filter(|name| name.ends_with(".csv"));
    let mut files: Vec<_> = names.filter_map(|name| Some((*chains_of(&name)?.start(), folder.join(name)))).collect();
    files.sort();
    Ok(files)
}

/// Every CSV file in a folder that some other sampler wrote.
pub fn csv_files(folder: &Path) -> Result<Vec<PathBuf>, Error> {
    Ok(file_names(folder)?.into_iter().filter(|name| name.ends_with(".csv")).map(|name| folder.join(name)).collect())
}

fn read<T>(path: &Path, decode: fn(&str) -> Result<T, String>) -> Result<T, Error> {
    let text = fs::read_to_string(path).map_err(Error::file("read", path))?;
    decode(&text).map_err(|reason| Error::new(format!("cannot use {}: {reason}", path.display())))
}

pub fn read_manifest(folder: &Path) -> Result<Option<Manifest>, Error> {
    let path = folder.join(MANIFEST);
    path.exists().then(|| read(&path, Manifest::decode)).transpose()
}

/// A checkpoint's file, which may be unreadable.
pub struct Shard {
    pub ids: RangeInclusive<usize>,
    pub path: PathBuf,
    pub checkpoint: Result<Body, Error>,
}

/// The checkpoints of the run in a folder, in the order of their chains.
pub fn read_checkpoints(folder: &Path, manifest: &Manifest) -> Result<Vec<Shard>, Error> {
    let shard = |name: String| {
        let named_ids = match &name[..] {
            CHECKPOINT => 1..=manifest.options.chains,
            _ => chains_of(&name).filter(|_| name.starts_with("checkpoint_"))?,
        };
        let path = folder.join(name);
        match read(&path, checkpoint::decode) {
            Ok(body) if body.run != manifest.identity => None,
            Ok(body) => Some(Shard { ids: body.ids.clone(), path, checkpoint: Ok(body) }),
            Err(error) => Some(Shard { ids: named_ids, path, checkpoint: Err(error) }),
        }
    };
    let mut shards: Vec<_> = file_names(folder)?.into_iter().filter_map(shard).collect();
    shards.sort_by_key(|shard| *shard.ids.start());
    Ok(shards)
}

/// Makes a folder ready for a new run, or for one shard of it.
pub fn claim(
    folder: &Path,
    manifest: &Manifest,
    text: &str,
    shard: Option<&RangeInclusive<usize>>,
    force: bool,
) -> Result<Lock, Error> {
    fs::create_dir_all(folder).map_err(Error::file("create", folder))?;
    let lock = Lock::take(folder, shard)?;
    let names = file_names(folder)?;
    let existing = read_manifest(folder).ok().flatten();
    let joins = shard.is_some()
        && existing.as_ref().is_some_and(|existing| existing.identity == manifest.identity && existing.sharded);
    // A `model.model` or `summary.json` beside no manifest is somebody else's, unless it is what we would write.
    let whole_run =
        |name: &str| existing.is_some() && !joins && [MANIFEST, SUMMARY, REPORT, CHECKPOINT, JOURNAL].contains(&name);
    let ours = |chains: RangeInclusive<usize>| {
        shard.is_none_or(|ids| {
            chains.start() <= ids.end() && ids.start() <= chains.end()
                || !joins && *chains.end() > manifest.options.chains
        })
    };
    let stale: Vec<_> = names.iter().filter(|name| whole_run(name) || chains_of(name).is_some_and(ours)).collect();
    if !stale.is_empty() && !force {
        let help = "choose another folder, replace the run with `--force`, or carry it on with `bpsl resume`";
        return Err(Error::new(format!("{} already holds a run", folder.display())).help(help));
    }
    let foreign = |name: &&str| {
        existing.is_none()
            && folder.join(name).exists()
            && !(*name == MODEL && fs::read_to_string(folder.join(MODEL)).is_ok_and(|there| there == text))
    };
    if let Some(name) =
        [MODEL, SUMMARY].into_iter().chain((shard.is_none() && !force).then_some(MANIFEST)).find(foreign)
    {
        return Err(Error::new(format!(
            "{} has a {name} that is not part of a run, and would be overwritten",
            folder.display()
        ))
        .help("choose another folder"));
    }
    // The manifest is replaced and not removed, as other shards may be looking for it.
    stale.into_iter().filter(|name| *name != MANIFEST).try_for_each(|name| remove(&folder.join(name)))?;
    if !joins {
        write_atomically(&folder.join(MODEL), text.as_bytes())?;
        write_atomically(&folder.join(MANIFEST), &manifest.encode())?;
    }
    Ok(lock)
}
