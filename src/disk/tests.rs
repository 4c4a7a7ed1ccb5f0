use super::*;
use crate::runtime::budget::MIB;
use crate::tests::cases::for_seeds;

/// A disk on which everything spills: `page_bytes` of 4096 goes through direct I/O.
pub fn cramped(page_bytes: usize, use_uring: bool) -> Disk {
    let settings = DiskSettings {
        mode: IoMode::Direct,
        tmp: std::env::temp_dir(),
        page_bytes,
        stream_bytes: 2 * page_bytes,
        index_bytes: 2 * page_bytes,
        use_uring,
        cancel: Default::default(),
        probe: None,
    };
    Disk::new(Budget::new(256 * MIB, 1, 2 * page_bytes), settings)
}

fn any_disk(rng: &mut fastrand::Rng) -> Disk {
    cramped(if rng.bool() { 64 } else { PAGE_BYTES }, rng.bool())
}

fn sorted_by_sorter(disk: &Disk, memory_bytes: usize, records: &[[u64; 3]]) -> Vec<[u64; 3]> {
    let mut sorter = Sorter::new(disk, memory_bytes, u64::MAX).unwrap();
    records.iter().for_each(|&record| sorter.push(record).unwrap());
    let mut sorted = sorter.sorted(memory_bytes).unwrap();
    std::iter::from_fn(|| sorted.next().unwrap()).collect()
}

#[test]
fn the_sorter_agrees_with_a_plain_sort() {
    for_seeds(48, |rng| {
        let len = rng.usize(..6000);
        let bits = rng.u32(..64);
        let memory = rng.usize(1000..90_000);
        let mut records: Vec<_> =
            (0..len).map(|_| [rng.u64(..) >> bits, rng.u64(..3), u64::MAX - rng.u64(..2)]).collect();
        let sorted = sorted_by_sorter(&any_disk(rng), memory, &records);
        records.sort();
        assert_eq!(sorted, records);
    });
}

#[test]
fn a_spool_reads_back_twice() {
    for_seeds(48, |rng| {
        let items: Vec<_> = (0..rng.usize(..5000)).map(|_| [(); 3].map(|()| rng.u32(..))).collect();
        let disk = any_disk(rng);
        let mut spool = Spool::small(&disk).unwrap();
        items.chunks(7).for_each(|some| spool.extend(some).unwrap());
        let spooled = spool.finish().unwrap();
        for _ in 0..2 {
            let mut read = Vec::new();
            spooled
                .for_each(|some| {
                    read.extend_from_slice(some);
                    Ok(())
                })
                .unwrap();
            assert_eq!(&read, &items);
        }
    });
}

#[test]
fn bins_keep_their_items_apart_and_in_order() {
    for_seeds(48, |rng| {
        let items: Vec<_> = (0..rng.usize(..2000)).map(|_| (rng.usize(..3), [(); 3].map(|()| rng.u64(..)))).collect();
        let mut bins = Bins::new(&any_disk(rng), 4, 0).unwrap();
        items.iter().for_each(|&(bin, item)| bins.push(bin, item).unwrap());
        for bin in 0..4 {
            let mut read = Vec::new();
            bins.for_each(bin, |some| {
                read.extend_from_slice(some);
                Ok(())
            })
            .unwrap();
            assert_eq!(read, items.iter().filter(|item| item.0 == bin).map(|item| item.1).collect::<Vec<_>>());
        }
    });
}

#[test]
fn buckets_keep_their_bytes_apart_and_in_order_while_their_space_is_reused() {
    for_seeds(48, |rng| {
        let parts: Vec<_> = (0..rng.usize(..60)).map(|_| (rng.usize(..3), rng.usize(..3000))).collect();
        let step = rng.usize(1..9000);
        let disk = any_disk(rng);
        let mut model = vec![Vec::new(); 4];
        let mut buckets = Buckets::new(&disk, 4, u64::MAX, 0).unwrap();
        for (number, &(bucket, len)) in parts.iter().enumerate() {
            let bytes: Vec<_> = (number..number + len).map(|byte| byte as u8).collect();
            buckets.append(bucket, &bytes).unwrap();
            model[bucket].extend(bytes);
        }
        // The copy takes the extents that the buckets give up.
        let mut copy = BucketWriter::new(&disk).unwrap();
        for bucket in buckets.finish().unwrap() {
            bucket.for_each(&disk, step, |bytes| copy.extend(bytes)).unwrap();
        }
        let mut copy = copy.finish().unwrap();
        for expected in model {
            let mut read = Vec::new();
            copy.take(expected.len() as u64)
                .for_each(&disk, step, |bytes| {
                    read.extend_from_slice(bytes);
                    Ok(())
                })
                .unwrap();
            assert_eq!(read, expected);
        }
        assert!(copy.is_empty());
    });
}

#[test]
fn a_paged_array_behaves_like_a_vector() {
    for_seeds(48, |rng| {
        let len = rng.u64(1..6000);
        let memory = rng.usize(..60_000);
        let mut array = PagedArray::new(&any_disk(rng), len, memory).unwrap();
        let mut model: Vec<u64> = (0..len).collect();
        for pass in 0..2 {
            model.iter_mut().for_each(|item| *item += pass);
            model.chunks(333).enumerate().for_each(|(n, some)| array.copy_in(n as u64 * 333, some).unwrap());
            for _ in 0..50 {
                let start = rng.u64(..len);
                let range = array.clip(start..rng.u64(start + 1..=len));
                array.change(range.clone()).unwrap().iter_mut().for_each(|item| *item *= 2);
                range.for_each(|index| model[index as usize] *= 2);
            }
            array.resize(memory / 2).unwrap();
            let mut read = vec![0; len as usize];
            array.copy_out(0..len, &mut read).unwrap();
            assert_eq!(&read, &model);
            model = (0..len).collect();
        }
    });
}

#[test]
fn runs_long_enough_for_several_threads_are_sorted() {
    let mut rng = fastrand::Rng::with_seed(2);
    let mut records: Vec<_> = (0..700_000).map(|_| [rng.u64(..) >> rng.u32(..64), rng.u64(..), 0]).collect();
    let settings = DiskSettings {
        mode: IoMode::Auto,
        tmp: std::env::temp_dir(),
        page_bytes: PAGE_BYTES,
        stream_bytes: 256 * KIB,
        index_bytes: 256 * KIB,
        use_uring: true,
        cancel: Default::default(),
        probe: None,
    };
    let disk = Disk::new(Budget::new(64 * MIB, 1, usize::MAX), settings);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
    let sorted = pool.install(|| sorted_by_sorter(&disk, 16 * MIB, &records));
    records.sort();
    assert!(sorted == records);
    assert!(disk.traffic().bytes_written >= 700_000 * 24);
}

#[test]
fn a_striped_file_reads_back_through_either_queue() {
    let bytes: Vec<u8> = (0..3 * MIB + PAGE_BYTES).map(|n| (n % 251) as u8).collect();
    for uring in [false, true] {
        let (disk, dir) = (cramped(PAGE_BYTES, uring), tempfile::tempdir().unwrap());
        let paths = ["a", "b", "c"].map(|name| dir.path().join(name));
        let mut appender = Appender::new(&disk, disk.create(&paths).unwrap()).unwrap();
        appender.write(&bytes).unwrap();
        appender.finish().unwrap();
        let file = disk.open(&paths, 0).unwrap();
        file.expect_len(bytes.len() as u64).unwrap();
        assert!(file.expect_len(3 * MIB as u64).is_err());

        let (mut queue, mut plan) = (Queue::new(&disk), ReadPlan::new(&disk, 3 * MIB));
        let ranges = [5..9, 9000..2 * MIB + 77, 3 * MIB..3 * MIB + 100];
        let places = ranges.clone().map(|range| plan.add(range.start as u64..range.end as u64).unwrap());
        queue.submit(&file, plan, disk.budget().buffer(3 * MIB).unwrap()).unwrap();
        let buffer = queue.wait().unwrap();
        assert!(ranges.into_iter().zip(places).all(|(range, at)| buffer[at..at + range.len()] == bytes[range]));

        let mut past_the_end = ReadPlan::new(&disk, 3 * MIB);
        past_the_end.add(4 * MIB as u64..4 * MIB as u64 + 1);
        queue.submit(&file, past_the_end, buffer).unwrap();
        assert!(queue.wait().err().unwrap().to_string().contains("cannot read"));
    }
}
