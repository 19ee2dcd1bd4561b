//! What a new user is likely to try, and what they are then told.

use crate::harness::Folder;

const FUSE: &str = "use std::control; param wear = 1; var blown = 0; event blow rate wear do blown' = 1;
                    system Fuse = init.Once(blow); measure failed = ever(blown == 1); horizon 1;";

#[test]
fn a_guessed_command_or_flag_leads_to_the_right_one() {
    let folder = Folder::with_model(FUSE);
    for (guess, answer) in [
        ("plot model.hype", "--plot FILE.svg"),
        ("model.hype", "`hypec run model.hype`"),
        ("run --vary wear=1,2", "`hypec sweep --vary"),
        ("run --horizon=3", "`--until T`"),
        ("run --runs 10", "`--trajectories N`"),
        ("run --set wear=1,2", "`hypec sweep --vary wear=1,2`"),
        ("run --set horizon=3", "`--until`"),
        ("rare --reach failed", "give the condition alone"),
        ("rare --reach 'ever(blown == 1)'", "give the condition alone"),
        ("run --trajectorys 10", "--trajectories"),
    ] {
        folder.hypec(guess).exits(2).says(answer);
    }
}

#[test]
fn a_percentage_is_a_share() {
    let folder = Folder::with_model(FUSE);
    let [percent, share] = [["7%", "99.9%", "70%"], ["0.07", "0.999", "0.7"]].map(|[precision, level, bound]| {
        folder.json(&format!("run --seed 1 --precision {precision} --confidence {level} --test 'failed < {bound}'"))
    });
    assert_eq!((&percent["measures"], &percent["confidence"]), (&share["measures"], &share["confidence"]));
    // The fuse blows with probability 1 − 1/e.
    assert_eq!(percent["tests"][0]["verdict"], "holds");
    folder.hypec("run --precision some%").exits(2).says("0.05 or 5%");
    folder.hypec("run --precision 500%").exits(2).says("between 0 and 1");
}

#[test]
fn one_draw_is_not_passed_off_as_a_mean() {
    let folder = Folder::with_model(FUSE);
    folder.write("certain.hype", FUSE.replace("rate wear", "after wear"));
    for command in ["run", "sweep --vary wear=1,2"] {
        folder.hypec(&format!("{command} model.hype")).exits(0).says("`--trajectories 1000`");
        for rest in ["model.hype -n 1", "model.hype --precision 0.5", "certain.hype"] {
            assert_eq!(folder.hypec(&format!("{command} {rest}")).exits(0).stderr, "", "{command} {rest}");
        }
    }
}

#[test]
fn a_habit_from_elsewhere_is_told_the_way_here() {
    for (text, advice) in [
        ("var x = 0; dx/dt = 1;", "`Flow(i, f)`"),
        ("k = 3;", "`param` before a constant"),
        ("param p = 90%;", "write 90% as 0.9"),
        ("param p = 1 < 2 ? 3 : 4;", "`if c then a else b`"),
        ("event due every 12;", "`after D`"),
        ("event due at 12;", "`when time >= T`"),
        ("event due after 12 when true;", "`after` takes no guard"),
        ("var x = 0; measure m = min(x);", "`lowest(…)`"),
        ("var x = 0; measure m = max(x);", "`highest(…)`"),
        ("var x = 0; measure m = probability(x > 1);", "`ever`"),
        ("var x = 0; influence i -> x; measure m = integral(i);", "name its expression with `fn`"),
        ("use std::flows; component C = Flow(inflow, 1);", "`influence inflow -> x;`"),
    ] {
        Folder::with_model(text).hypec("check").exits(1).says(advice);
    }
}
