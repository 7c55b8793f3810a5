//! Working through many inputs on all cores, with the results in order and a progress bar.

use super::{Exit, console};
use anyhow::Context;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, TryRecvError};
use std::thread;
use std::time::{Duration, Instant};

/// Work that takes less than this shows no bar.
const PATIENCE: Duration = Duration::from_millis(500);
/// Results are shown this often, and at the end. Waking for each one takes longer than a litmus test does.
const REDRAW: Duration = Duration::from_millis(50);

/// Gives `show` the result of `work` on each of `inputs`, in their order.
pub(crate) fn each<I: Sync, R: Send>(
    inputs: &[I],
    work: impl Fn(&I) -> R + Sync,
    mut show: impl FnMut(R) -> anyhow::Result<()>,
) -> anyhow::Result<()> {
    let template =
        if inputs.len() > 1 { "{bar:30} {pos}/{len} inputs, {elapsed}" } else { "{spinner} searching, {elapsed}" };
    let bar = ProgressBar::with_draw_target(Some(inputs.len() as u64), ProgressDrawTarget::stderr())
        .with_style(ProgressStyle::with_template(template)?);
    let (started, next, showing) = (Instant::now(), AtomicUsize::new(0), thread::current());
    let (sender, receiver) = mpsc::channel::<(usize, R)>();
    let shown = rayon::in_place_scope(|scope| {
        for sender in vec![sender; rayon::current_num_threads().min(inputs.len())] {
            let (work, next, showing) = (&work, &next, &showing);
            scope.spawn(move |_| {
                let mut claimed = std::iter::repeat_with(|| next.fetch_add(1, Relaxed))
                    .map_while(|index| Some((index, inputs.get(index)?)));
                // Sending fails once nobody shows the results, which ends the work.
                let _ = claimed.try_for_each(|(index, input)| sender.send((index, work(input))));
                drop(sender);
                showing.unpark();
            });
        }
        let (receiver, mut waiting, mut done) = (receiver, BTreeMap::new(), 0);
        loop {
            match receiver.try_recv() {
                Ok((index, result)) => waiting.extend([(index, result)]),
                Err(TryRecvError::Empty) => thread::park_timeout(REDRAW),
                Err(TryRecvError::Disconnected) => return Ok(()),
            }
            let is_slow = started.elapsed() > PATIENCE;
            while let Some(result) = waiting.remove(&done) {
                if is_slow {
                    bar.suspend(|| show(result))?
                } else {
                    show(result)?
                }
                done += 1;
            }
            if is_slow {
                bar.set_position((done + waiting.len()) as u64);
                bar.tick();
            }
        }
    });
    bar.finish_and_clear();
    shown
}

/// Does `work`, with a spinner if it takes long.
pub(crate) fn one<R: Send>(work: impl Fn() -> R + Sync) -> anyhow::Result<R> {
    let mut result = None;
    each(
        &[()],
        |()| work(),
        |done| {
            result = Some(done);
            Ok(())
        },
    )?;
    result.context("the work gave no result")
}

/// Prints the text, or the error, that `work` gives for each of `files`, and returns how each ended.
pub(crate) fn print_each(
    files: &[PathBuf],
    is_json: bool,
    work: impl Fn(&PathBuf) -> anyhow::Result<(String, Exit)> + Sync,
) -> anyhow::Result<Vec<Exit>> {
    let mut exits = Vec::new();
    each(files, work, |result| {
        exits.push(match result {
            Ok((text, exit)) if is_json => console::print_bytes(text.as_bytes()).and(Ok(exit))?,
            Ok((text, exit)) => console::print_str(&text).and(Ok(exit))?,
            Err(error) => console::fail(error),
        });
        Ok(())
    })?;
    Ok(exits)
}
