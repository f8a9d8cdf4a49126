//! The dealing of tasks, among ranks that are threads. The command's tests use real MPI.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{Receiver, Sender, channel};

use super::*;
use crate::Cluster;
use crate::ranks::Link;
use pf_infer::Workers;

type Letter = (usize, Vec<u64>);

/// Each rank has one box for messages, and one for broadcasts.
struct Post {
    rank: usize,
    senders: Vec<[Sender<Letter>; 2]>,
    boxes: Mutex<[Receiver<Letter>; 2]>,
}

impl Link for Post {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.senders.len()
    }

    fn sharers(&self) -> usize {
        1
    }

    fn send(&self, rank: usize, words: &[u64]) {
        self.senders[rank][0].send((self.rank, words.to_vec())).unwrap();
    }

    fn poll(&self) -> Option<Letter> {
        lock(&self.boxes)[0].try_recv().ok()
    }

    fn broadcast(&self, words: &mut [u64]) {
        match self.rank {
            0 => self.senders[1..].iter().for_each(|to| to[1].send((0, words.to_vec())).unwrap()),
            _ => words.copy_from_slice(&lock(&self.boxes)[1].recv().unwrap().1),
        }
    }

    fn close(&self) {}

    fn abort(&self, _: u8) -> ! {
        std::process::abort()
    }
}

fn on_ranks<T: Send>(
    size: usize,
    threads: usize,
    program: impl Fn(usize, &dyn Workers) -> T + Sync,
) -> Vec<T> {
    let pair = |_| {
        let [(a, a_box), (b, b_box)] = [channel(), channel()];
        ([a, b], [a_box, b_box])
    };
    let (senders, boxes): (Vec<_>, Vec<_>) = (0..size).map(pair).unzip();
    let rank = |(rank, boxes)| {
        let post = Post { rank, senders: senders.clone(), boxes: Mutex::new(boxes) };
        let cluster = Cluster { ranks: Some(Ranks::new(Box::new(post))) };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let result = pool.install(|| program(rank, &cluster));
        cluster.leave(None);
        result
    };
    std::thread::scope(|scope| {
        let ranks = boxes.into_iter().enumerate().map(|own| scope.spawn(move || rank(own)));
        ranks.collect::<Vec<_>>().into_iter().map(|rank| rank.join().unwrap()).collect()
    })
}

#[test]
fn each_task_runs_once_and_every_rank_gets_what_the_leader_kept() {
    for (size, threads, count) in [(2, 1, 0), (5, 2, 3), (2, 3, 1), (3, 1, 64), (4, 3, 5000)] {
        let (runs, receipts) = (AtomicUsize::new(0), AtomicUsize::new(0));
        let found = on_ranks(size, threads, |rank, workers| {
            let task = |number: usize| {
                runs.fetch_add(1, Ordering::Relaxed);
                Ok(3 * number)
            };
            let receive = |number: usize, result: &mut usize| {
                receipts.fetch_add(usize::from(rank == 0), Ordering::Relaxed);
                *result += number;
                Ok(())
            };
            workers.map(count, task, receive).unwrap()
        });
        assert_eq!(found, vec![(0..count).map(|number| 4 * number).collect::<Vec<_>>(); size]);
        assert_eq!([runs.into_inner(), receipts.into_inner()], [count; 2]);
    }
}

#[test]
fn the_others_do_the_work_that_a_slow_rank_cannot() {
    for slow in 0..3 {
        let done = AtomicUsize::new(0);
        let found = on_ranks(3, 1, |rank, workers| {
            let task = |_| {
                while rank == slow && done.load(Ordering::Relaxed) < 199 {
                    std::thread::yield_now();
                }
                done.fetch_add(1, Ordering::Relaxed);
                Ok(rank)
            };
            workers.map(200, task, |_, _| Ok(())).unwrap()
        });
        assert_eq!(found[0].iter().filter(|rank| **rank == slow).count(), 1);
    }
}

#[test]
fn every_rank_gets_the_first_error_in_order_and_can_go_on() {
    let found = on_ranks(3, 2, |_, workers| {
        let task = |index| if index < 40 { Ok(index) } else { Err(Error::Impossible { index }) };
        let error = workers.map(100_000, task, |_, _| Ok(())).unwrap_err();
        let refusal = workers.map(9, task, |_, _| Err(Error::Cancelled)).unwrap_err();
        assert!(error.is_numerical() && matches!(refusal, Error::Cancelled));
        error.to_string()
    });
    assert_eq!(found, vec![Error::Impossible { index: 40 }.to_string(); 3]);
}
