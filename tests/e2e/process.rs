//! `hypec` among other processes: signals, pipes, devices, links and memory.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use crate::harness::{Folder, Running, number, wait_until};

const RAIN: &str = "var n = 0; event drip rate 1 do n' = n + 1; system S = init.Free(drip); horizon 10;";

/// A field of the kernel's account of a process, in its first unit.
fn account(running: &Running, file: &str, field: &str) -> u64 {
    let text = fs::read_to_string(format!("/proc/{}/{file}", running.child.id())).unwrap();
    let value = text.lines().find_map(|line| line.strip_prefix(field)).unwrap();
    value.split_whitespace().next().unwrap().parse().unwrap()
}

/// The size of the hidden draft of a file that is being written.
fn draft_bytes(folder: &Folder) -> Option<u64> {
    let draft = folder.names().into_iter().find(|name| name.starts_with('.'))?;
    Some(fs::metadata(folder.path(&draft)).unwrap().len())
}

fn interrupt(folder: &Folder, running: &Running) {
    folder.shell(&format!("kill -INT {}", running.child.id())).exits(0);
}

#[test]
fn ctrl_c_reports_what_was_finished_and_writes_no_file() {
    let folder = Folder::with_model(RAIN);
    let running = folder.start("exec hypec run -n 1e12 --max-rows 1e15 --seed 1 --trace rain.csv --format json");
    wait_until("trajectories are written", || draft_bytes(&folder).is_some_and(|bytes| bytes > 1000));
    interrupt(&folder, &running);
    let partial = running.finish().exits(130).json();
    assert_eq!(partial["partial"], true);
    assert_eq!(folder.names(), ["model.hype"]);

    let whole = folder.json(&format!("run -n {} --seed 1", partial["trajectories"]));
    assert_eq!(number(&partial["events"]["drip"]["mean"]), number(&whole["events"]["drip"]["mean"]));
}

#[test]
fn ctrl_c_ends_a_trajectory_that_would_take_for_ever() {
    let folder = Folder::with_model(RAIN);
    for trajectories in [1, 5] {
        let running = folder.start(&format!("exec hypec run -n {trajectories} --until 1e14 --series rain.csv"));
        wait_until("the run starts", || draft_bytes(&folder).is_some());
        interrupt(&folder, &running);
        running.finish().exits(130).prints("PARTIAL").says("Interrupted after 0 of");
    }
}

#[test]
fn a_long_trace_is_not_held_in_memory() {
    let folder = Folder::with_model(RAIN);
    let running = folder.start("exec hypec run -n 4 --threads 2 --until 1e14 --max-rows 1e15 --trace /dev/null");
    wait_until("100 MiB are written", || account(&running, "io", "wchar:") > 100 << 20);
    assert!(account(&running, "status", "VmHWM:") < 60 << 10);
}

#[test]
fn a_closed_pipe_ends_quietly_and_a_full_device_does_not() {
    let folder = Folder::with_model("for i in 0..5000 { var x[i] = i; } system S = init.0; horizon 1;");
    for flags in ["--format json", "--format csv", "--trace /dev/stdout", "--series -"] {
        let ran = folder.shell(&format!("(hypec run --quiet {flags}; echo $? >&2) | head -c 1")).exits(0);
        assert_eq!(ran.stderr, "0\n", "{flags}");
    }
    folder.shell("hypec run --quiet --trace - --plot after.svg | head -c 1").exits(0);
    assert!(folder.path("after.svg").exists());
    folder.hypec("run --quiet > /dev/full").exits(2).says("standard output");
    folder.hypec("run --quiet --trace /dev/full").exits(2).says("cannot write `/dev/full`");
    folder.hypec("run --quiet --series /dev/full").exits(2).says("cannot write `/dev/full`");
    folder.hypec("check /dev/zero").exits(1).says("limit");
}

#[test]
fn a_replaced_file_keeps_its_link_and_its_permissions() {
    let folder = Folder::with_model(RAIN);
    let prepare = "umask 022 && touch real.csv && chmod 640 real.csv && ln -s real.csv link.csv";
    folder.shell(&format!("{prepare} && hypec run --trace link.csv --series new.csv")).exits(0);
    assert!(folder.path("link.csv").is_symlink() && folder.read("real.csv").starts_with("trajectory,"));
    let mode = |name| fs::metadata(folder.path(name)).unwrap().permissions().mode() & 0o777;
    assert_eq!([mode("real.csv"), mode("new.csv")], [0o640, 0o644]);
}
