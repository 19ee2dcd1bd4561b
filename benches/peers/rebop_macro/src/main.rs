//! rebop at its fastest, with the network fixed at compile time: `rebop-macro sir SECONDS SEED`.

use std::time::Instant;

rebop::define_system! {
    infection recovery;
    Epidemic { s, i, r }
    infect: s + i => 2 i @ infection
    recover: i => r @ recovery
}

fn main() {
    let arguments: Vec<String> = std::env::args().collect();
    assert_eq!(arguments[1], "sir", "there is no other workload");
    let budget: f64 = arguments[2].parse().expect("SECONDS");
    let mut epidemic = Epidemic::with_parameters(1e-4, 0.01);
    epidemic.seed(arguments[3].parse().expect("SEED"));
    let (start, mut count, mut mean, mut squares) = (Instant::now(), 0.0, 0.0, 0.0);
    while start.elapsed().as_secs_f64() < budget {
        for _ in 0..256 {
            (epidemic.t, epidemic.s, epidemic.i, epidemic.r) = (0.0, 999, 1, 0);
            epidemic.advance_until(250.0);
            let off = epidemic.r as f64 - mean;
            count += 1.0;
            mean += off / count;
            squares += off * (epidemic.r as f64 - mean);
        }
    }
    println!("{count} {} {mean} {}", start.elapsed().as_secs_f64(), (squares / (count - 1.0) / count).sqrt());
}
