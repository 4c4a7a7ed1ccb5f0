use super::*;
use crate::input::{Id, LONGEST_ID_BYTES};
use crate::runtime::budget::MIB;
use crate::tests::cases::for_seeds;

const NAMES: &str = "Zoë>Ann Ann>José";

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn text_is_read_as_people_save_it() {
    for (text, words) in [
        ("1 2\n2 3", ""),
        ("  1   2 \n\n2\t 3\t\n\n\n", ""),
        ("1\t2\n2\t\t3\n", ""),
        ("1,2\r2,3\r", ""),
        ("\u{feff}1, 2\r\n,\r\n\"2\",\"3\"\r\n\u{1a}", ""),
        ("# a\n% b\n1 2\n// c\n2 3\n", ""),
        ("# ToNodeId\tFromNodeId\n2\t1\n3\t2\n", ""),
        ("DST,src\n2,1\n3,2\n", ""),
        (",a,b\n0,1,2\n1,2,3\n", ""),
        ("Unnamed: 0,a,b\n0,1,2\n1,2,3\n", ""),
        (",0,1\n0,1,2\n1,2,3\n", ""),
        ("\"a\" \"b\"\n\"1\" 1 2\n\"2\" 2 3\n", ""),
        ("score,id_r,id_l\n0.9,2,1\n0.8,3,2\n", ""),
        ("from node\tto node\n1\t2\n2\t3\n", ""),
        ("Person.id|Person.id\n1|2\n2|3\n", ""),
        ("Links from A to B\n\nsource,target\n1,2\n2,3\n", ""),
        ("Links;\n;\nciting;cited\n1;2\n2;3\n", ""),
        ("sep=;\n1;2\n2;3\n", ""),
        ("a,b\n1,2\na,b\n2,3\n", ""),
        ("day,a,b\n\"Mon,\n\"\"1\"\"\",1,2\nTue,2,3\n", "source=a target=b"),
        ("1 2 {'a': 1, 'b': 2}\n2 3 {}\n", ""),
        ("0 1\n1 2\n2 3\n", "header=yes"),
        ("9\n1,2\n2,3\n", "skip"),
        ("1!2\n2!3\n", "separator=!"),
    ] {
        assert_edges("g", text, words, PATH);
    }
}

#[test]
fn text_ids_keep_every_character_in_every_encoding() {
    let text = "from\tto\r\nZoë\tAnn\r\nAnn\tJosé\r\n";
    for bytes in [u16::to_le_bytes, u16::to_be_bytes] {
        assert_edges("g", utf16(&format!("\u{feff}{text}"), bytes), "", NAMES);
        assert_edges("g", utf16(text, bytes), "", NAMES);
    }
    assert_edges("g", b"Zo\xeb;Ann\nAnn;Jos\xe9\n", "", NAMES);
    assert_edges("g", b"\x93\x8c,\x90\xbc\n", "encoding=shift_jis", "東>西");
    assert_edges("g", "\"Ray, A\",\"say \"\"hi\"\"\"\n\"a\nb\",\" c \"\n", "", "Ray, A>say \"hi\" a\nb> c ");
    assert_edges("g", "New York\tSan Jose\nSan Jose\tRome\n", "", "New York>San Jose San Jose>Rome");
    assert_edges("g", "007 +7\n-0 18446744073709551616\n", "", "007>+7 -0>18446744073709551616");
    assert_edges("g", "user_id,itemId\nDavid,Sid\n", "", "David>Sid");
    assert_edges("g", "\"a,b\n", "no-quotes", "\"a>b");
}

#[test]
fn floats_are_integers_only_where_no_digit_can_be_lost() {
    let integer = |text: &str| Id::Text(text.as_bytes()).integer();
    let whole = [("1.0", 1), ("-12.00", -12), ("3,0", 3), ("1e+05", 100_000), ("1.200000e+01", 12)];
    assert_eq!(whole.map(|(text, _)| integer(text)), whole.map(|(_, number)| Some(number)));
    let other = ["1.5", "1.000", "01.0", "1.", "1.23457E+11", "9007199254740992.0", "1.2345678901234568e+17"];
    assert_eq!(other.map(integer), [None; 7]);
}

#[test]
fn weights_come_from_an_option_a_header_or_the_format() {
    for (name, text, words) in [
        ("g.csv", "source,target,Type,Weight\n1,2,x,0.5\n2,3,x,1.5e0\n", ""),
        ("g.csv", "source;target;weight\n1;2;0,5\n2;3;1,5\n", ""),
        ("g.csv", "source,target,weight\n1,2,\"0,5\"\n2,3,\"1,5\"\n", ""),
        ("g.dat", "1::2::0.5::978300760\n2::3::1.5::978302109\n", "weight=3"),
        ("g", "1 2 {'weight': 0.5}\n2 3 {'a': 1, 'weight': np.float64(1.5)}\n", "weight=weight"),
        ("g.wel", "1 2 .5\n2 3 1.5\n", ""),
    ] {
        assert_edges(name, text, words, WEIGHTED);
    }
    let message = read_all(&[("a.wel", b"1 2 3\n"), ("b.el", b"1 2\n")], "").unwrap_err();
    assert!(message.starts_with("b.el: has no weights, but a.wel has"), "{message}");
}

#[test]
fn weak_edges_are_dropped_and_their_vertices_kept() {
    let strong = read("g", "id_l,id_r,score\na,b,0.9\nc,d,0.89\n", "weight=score min-weight=0.9 bipartite");
    assert_eq!((strong.edges.join(" "), strong.vertices.join(" ")), ("a>b=0.9".into(), ">d c".into()));
    assert_eq!(read("g.bin32w", words32(&[1, 2, 0.9f32.to_bits()]), "min-weight=0.9").edges.len(), 1);
    assert_refused("g", "1 2 3\n", "min-weight=1", "`weight`");
}

#[test]
fn a_bad_line_is_named_with_its_remedy() {
    let text = "1 2\r\n".repeat(999) + "4\r\n5 6\r\n";
    let expected = "g:1000: found 1 column, expected 2 (source, target); fix the line or pass `skip_bad_lines`";
    assert_refused("g", text, "", expected);
    for weight in ["NaN", "inf", "1e999", "1x", ""] {
        assert_refused("g", format!("1 2 1\n2 3 {weight}\n4 5 6\n7 8 9\n"), "weight=3", "g:2: ");
    }
    assert_refused("g", "1\t2\t9\n2\t\t9\n", "", "g:2: column 2 is empty");
    assert_refused("g", "1,2,x\n2,3,\"a\n4,5,b\n", "skip", "g:2: a quote is not closed");
    assert_refused("g", "a,b,x\n\"c\nd\",e,y\nf,,z\n", "", "g:4: column 2 is empty");
    assert_refused("g", "source,target\nAnn,Bob\nRay, A,Bob\n", "", "g:3: found 3 columns");
    assert_refused("g", "source,target\n1,2\n", "weight=cost", "g:1: no column is headed \"cost\"");
    assert_refused("g", "1 2 3\n", "source=2 target=2", "column 2 would be read twice");
}

#[test]
fn what_is_ambiguous_names_the_option_that_settles_it() {
    assert_refused("g", "a,b;c\nd,e;f\n", "", "`separator`");
    assert_refused("g", "a;b;weight\n1;2;1.234\n", "", "`decimal_comma = false`");
    assert_edges("g", "a;b;weight\n1;2;1.234\n", "decimal-comma=no", "1>2=1.234");
    assert_refused("g", "1 -> 2\n2 -> 3\n", "", "`target = 3`");
    assert_edges("g", "1 -> 2\n2 -> 3\n", "target=3", PATH);
    assert_edges("g", "a hub 1\nb hub 2\n", "", "a>hub b>hub");
    assert_refused("g", "1 2 3 4\n2 3\n3 1 2\n", "", "`format = Adjacency`");
    assert_refused("g", ",a,b\na,0,1\nb,1,0\n", "", "g:2: this looks like a matrix");
    assert_refused("g", "New York Boston\nSan Jose Rome\nRome Oslo\n", "", "g:1: found 3 columns");
    assert_edges("g", "a b\nc d note\n", "target=2", "a>b c>d");
    assert_refused("g", "src,dst,from,to\n1,2,3,4\n", "", "`source`");
    assert_refused("g", "source\ttarget\tweight\n1\t2\t1,234\n", "", "`decimal_comma = true`");
    assert_refused("g", b"Zo\xc3\xab,a\nb,Jos\xe9\n", "", "`encoding`");
    assert_refused("g", "a,b\n#c,d\n", "", "g:2: this may be a comment");
    assert_refused("g", "a,b\n# 1 fan,d\n", "", "`comments = false`");
    assert_edges("g", "a,b\n#c,d\n", "comments=no", "a>b #c>d");
    assert_edges("g", "a,b\n#c,d\n", "comments=yes", "a>b");
    assert!(read("g", "1,2\n#N/A,3\n", "").notices[0].starts_with("g:2: skipped as a comment"));
}

#[test]
fn the_summary_says_whether_there_is_a_header() {
    assert_eq!(read("g", "To,From\na,b\n", "").summaries, ["CSV with a header; source is \"From\", target is \"To\""]);
    assert_eq!(read("g", "x\ty\na\tb\n", "").summaries, ["TSV with no header; source is column 1, target is column 2"]);
}

#[test]
fn the_id_that_makes_all_text_is_named() {
    let late = read("g", "1,2\n".repeat(500) + "3,Q7\n4,x\n", "literal");
    assert_eq!(late.notices, ["g:501: \"Q7\" is no integer, so all ids are text"]);
}

#[test]
fn ignored_columns_are_named_and_skipped_lines_get_one_notice() {
    let text = format!("a b c\n{}", "1 2 77\n1 2 77\n-1\n".repeat(100));
    let read = read_all(&[("f", text.as_bytes()), ("g", text.as_bytes())], "skip").unwrap();
    assert_eq!((read.edges, read.notices.len()), (vec!["1>2".to_owned(); 400], 1));
    assert!(
        read.summaries[0].ends_with("; ignoring \"c\" (for weights, pass `weight = \"c\"`)"),
        "{:?}",
        read.summaries
    );
    assert!(read.notices[0].starts_with("skipped 200 bad lines; the first is f:4: "));
}

#[test]
fn lines_ids_and_columns_reach_their_limits_and_no_further() {
    let line = |bytes: usize| format!("1 2 x\r\n2 3 {}\r\n", "x".repeat(bytes - 4));
    assert_edges("g", line(MIB), "", PATH);
    assert_refused("g", line(MIB + 1), "skip", "g:2: the line is longer than 1 MiB");
    assert_refused("g", "7".repeat(5 * MIB), "", "g:1: the line is longer than 1 MiB");
    let id = "x".repeat(LONGEST_ID_BYTES);
    assert_eq!(read("g", format!("{id},{id}\n").repeat(3), "").edges, vec![format!("{id}>{id}"); 3]);
    assert_refused("g", format!("a,b\nc,{id}x\n"), "", "g:2: column 2 is longer than 64 KiB");
    assert_edges("g", "1,".repeat(16_383) + "2\n", "target=16384", "1>2");
    assert_refused("g", "1,".repeat(16_384) + "2\n", "", "over 16384 columns");
}

#[test]
fn results_read_back_as_vertices_and_values() {
    let text = "vertex\tdistance\n-1\t0.5\n2\t\n3\t1e-3\n";
    assert_eq!(read("g", text, "vertices source=9").vertices, ["-1", "2", "3"]);
    assert_eq!(read("g", text, "values").vertices, ["-1=0.5", "3=0.001"]);
    assert_eq!(read("g", "New York\nSan Jose\n", "vertices").vertices, ["New York", "San Jose"]);
    let sided = "vertex,side,rank\n1,source,2\n1,target,3\n";
    assert_eq!(read("g", sided, "values bipartite").vertices, ["1=2", ">1=3"]);
    assert_refused("g", text, "values bipartite", "`side`");
}

#[test]
fn numbers_of_every_length_survive_every_block_boundary() {
    for_seeds(64, |rng| {
        let edge =
            |rng: &mut fastrand::Rng| ([rng.u64(..), rng.u64(..)], rng.u32(..64), rng.u32(..64), rng.i32(-9..999));
        let edges: Vec<_> = (0..rng.usize(1..200)).map(|_| edge(rng)).collect();
        let separator = rng.choice([" ", "\t", ",", " \t", "::"]).unwrap();
        let ending = rng.choice(["\n", "\r\n", "\r", " \n"]).unwrap();
        let weighted = rng.bool();
        let (mut text, mut expected) = (String::new(), Vec::new());
        for ([source, target], a, b, weight) in edges {
            let (source, target, weight) = (source >> a, target >> b, f64::from(weight) / 4.0);
            text += &format!("{source}{separator}{target}{separator}{weight}{ending}");
            expected.push(if weighted { format!("{source}>{target}={weight}") } else { format!("{source}>{target}") });
        }
        assert_eq!(read("g", text, if weighted { "weight=3" } else { "" }).edges, expected);
    });
}

#[test]
fn quoted_ids_survive_every_block_boundary() {
    for_seeds(64, |rng| {
        let letters: Vec<_> = "a1é\"\r\n\t,; #".chars().collect();
        let id =
            |rng: &mut fastrand::Rng| (0..rng.usize(1..10)).map(|_| rng.choice(&letters).unwrap()).collect::<String>();
        let edges: Vec<_> = (0..rng.usize(1..100)).map(|_| [id(rng), id(rng)]).collect();
        let separator = rng.choice([",", "\t", ";"]).unwrap();
        let quote = |id: &String| format!("\"{}\"", id.replace('"', "\"\""));
        let row = |ids: &[String; 2]| ids.each_ref().map(quote).join(separator) + "\n";
        let text = format!("source{separator}target\n{}", edges.iter().map(row).collect::<String>());
        assert_eq!(read("g", text, "").edges, edges.iter().map(|ids| ids.join(">")).collect::<Vec<_>>());
    });
}
