//! Tables whose meaning is easy to get wrong. Each case says what is read, and how the guess ends.

use End::*;

use super::*;

/// How a guess ends. A warning or an error must hold the text.
#[derive(Clone, Copy, Debug)]
pub(super) enum End {
    Sure,
    Warns(&'static str),
    Stops(&'static str),
}

/// The edges, then any vertices after a `+`, then what the graph is if it is not plainly directed.
fn spelled(read: &Transcript) -> String {
    let mut words = read.edges.clone();
    words.extend(read.vertices.iter().map(|vertex| format!("+{vertex}")));
    let is = |kind: &&str| read.summaries.first().is_some_and(|summary| summary.contains(&format!("; {kind}")));
    words.extend(["undirected", "bipartite"].into_iter().filter(is).map(str::to_owned));
    words.join(" ")
}

/// What is wrong with the reading, if anything. An `expected` that ends in `...` is only its start.
pub(super) fn mismatch(files: &[(&str, &[u8])], words: &str, expected: &str, end: End) -> Option<String> {
    let outcome = read_all(files, words).map(|read| {
        let warnings: Vec<_> = read.notices.iter().filter(|notice| notice.starts_with("warning: ")).cloned().collect();
        (spelled(&read), warnings)
    });
    let is_expected = |found: &str| expected.strip_suffix("...").map_or(found == expected, |it| found.starts_with(it));
    let is_right = match (&outcome, end) {
        (Ok((found, warnings)), Sure) => is_expected(found) && warnings.is_empty(),
        (Ok((found, warnings)), Warns(text)) => is_expected(found) && warnings.iter().any(|it| it.contains(text)),
        (Err(message), Stops(text)) => message.contains(text),
        _ => false,
    };
    let (name, start) = (files[0].0, files[0].1[..files[0].1.len().min(70)].escape_ascii());
    (!is_right).then(|| format!("{name} {start} with {words:?}: expected {expected:?}, {end:?}; got {outcome:?}"))
}

#[track_caller]
pub(super) fn assert_none(mismatches: impl Iterator<Item = Option<String>>) {
    let mismatches: Vec<_> = mismatches.flatten().collect();
    assert!(mismatches.is_empty(), "\n{}", mismatches.join("\n"));
}

/// Each case is a file's text, the options, what is read, and how the guess ends.
#[track_caller]
fn check(cases: &[(&str, &str, &str, End)]) {
    assert_none(cases.iter().map(|&(text, words, read, end)| mismatch(&[("g", text.as_bytes())], words, read, end)));
}

type Folder<'a> = &'a [(&'a str, &'a str)];

#[track_caller]
fn check_folders(cases: &[(Folder, &str, &str, End)]) {
    assert_none(cases.iter().map(|&(files, words, read, end)| {
        mismatch(&files.iter().map(|(name, text)| (*name, text.as_bytes())).collect::<Vec<_>>(), words, read, end)
    }));
}

fn rows(count: usize, row: impl Fn(usize) -> String) -> String {
    (0..count).map(|at| row(at) + "\n").collect()
}

const TWO: &str = "p>q r>s";

#[test]
fn a_pair_of_like_names_is_a_header() {
    let headers = "vertex1,vertex2 parent,child \"V1\",\"V2\" from_wallet,to_wallet sender,recipient srcaddr,dstaddr \
                   protein_A,protein_B trustor,trustee Person.name,Person.name _c0,_c1 origin,dest key_left,key_right";
    let text = |header| format!("{header}\np,q\nr,s\n");
    let read = |header| mismatch(&[("g", text(header).as_bytes())], "", TWO, Sure);
    assert_none(headers.split(' ').filter(|header| !header.starts_with("trust")).map(read));
    check(&[
        (&text("trustor,trustee"), "", TWO, Warns("`header = false`")),
        ("receiver,sender\nq,p\ns,r\n", "", TWO, Sure),
    ]);
}

#[test]
fn a_first_row_is_judged_by_its_shape_and_whether_it_recurs() {
    let wallets = rows(12, |at| format!("0xf{at},0xe{at}"));
    check(&[
        (&format!("spender,vendor\n{wallets}"), "", "0xf0>0xe0 ...", Sure),
        ("coach,trainee\nEva,Max\nUte,Jo\n", "", "Eva>Max Ute>Jo", Warns("`header = false`")),
        ("coach,trainee\nEva,Max\nUte,Jo\n", "header=no", "coach>trainee Eva>Max Ute>Jo", Sure),
        ("user,item\nann,fig\nbo,nut\n", "", "ann>fig bo>nut", Warns("`header = false`")),
        ("0,1\nEva,Max\n", "", "Eva>Max", Sure),
        ("p,q,-\nr,s,7\nr,s,8\n", "", "p>q r>s r>s", Sure),
        ("p,q,unknown\nq,r,7\nr,s,8\n", "", "p>q q>r r>s", Warns("`header = true`")),
        ("parent,child\nchild,toy\n", "", "parent>child child>toy", Warns("`header = true`")),
        ("u,v\nann,bo\ncy,di\n", "", "ann>bo cy>di", Warns("`header = false`")),
        ("name,friend\nann,bo\ncy,di\n", "", "ann>bo cy>di", Warns("`header = false`")),
        ("Staff Name,Chief Name\nAnn Lee,Bo Ray\n", "", "Ann Lee>Bo Ray", Sure),
        ("```csv\nfrom,to\np,q\nr,s\n```\n", "", TWO, Sure),
        // These are all data.
        ("node1,node2\nnode3,node4\n", "", "node1>node2 node3>node4", Sure),
        ("BRCA1,BRCA2\nTP53,MDM2\n", "", "BRCA1>BRCA2 TP53>MDM2", Sure),
        ("oak,elm\nash,fir\nyew,box\n", "", "oak>elm ash>fir yew>box", Sure),
        ("root,A1\nB2,root\n", "", "root>A1 B2>root", Sure),
        ("0,1\n5,6\n", "", "0>1 5>6", Sure),
        ("x,x\ny,z\n", "", "x>x y>z", Sure),
    ]);
}

#[test]
fn the_ends_are_a_pair_of_like_columns() {
    check(&[
        ("drug_a,drug_b,score,source\np,q,0.4,trial\nr,s,0.2,trial\n", "", TWO, Sure),
        ("drug,disease,source\np,q,trial\nr,s,trial\n", "", TWO, Sure),
        ("target,regulator\nQ,P\nS,R\n", "", "P>Q R>S", Sure),
        ("name_a,name_b,city_a,city_b\np,q,Rome,Oslo\nr,s,Rome,Oslo\n", "", TWO, Sure),
        ("similarity,key1,key2\n0.4,p,q\n0.2,r,s\n", "", TWO, Sure),
        ("link_id,citing_id,cited_id\n40,1,2\n41,2,3\n", "", PATH, Sure),
        ("digest,gas,from_wallet,to_wallet\n9c,21,p,q\n7d,21,r,s\n", "", TWO, Sure),
        ("subject\tpredicate\tobject\np\tcites\tq\nr\tcites\ts\n", "", TWO, Sure),
        ("when,who,whom\n2031-04-05,p,q\n2031-04-06,r,s\n", "", TWO, Sure),
        ("2031-04-05 10:00:00 1 2\n2031-04-06 11:30:00 2 3\n", "", PATH, Sure),
        ("0.25 1 2\n0.5 2 3\n", "", PATH, Sure),
        ("id,name,boss_id\n1,Eva,2\n2,Max,3\n", "", PATH, Sure),
        ("start_time,end_time,src_ip,dst_ip\n10,20,p,q\n30,40,r,s\n", "", TWO, Sure),
        ("V1,V2,V3\n0.5,p,q\n0.7,r,s\n", "", TWO, Sure),
        ("Eva is_in Oslo\nOslo is_in Norway\nMax works_at Oslo\n", "", "Eva>Oslo Oslo>Norway Max>Oslo", Sure),
        ("1600000000 1 2\n1600000020 2 3\n", "", PATH, Warns("`source = 1` `target = 2`")),
        ("id,who,whom\n7,1,2\n8,2,3\n", "", PATH, Warns("`source = \"id\"` `target = \"who\"`")),
        ("who,whom,f1,f2\n1,2,7,8\n2,3,9,5\n", "", PATH, Warns("`source = \"f1\"` `target = \"f2\"`")),
        ("vertex,rank\n1,0.5\n2,0.25\n", "", "1>0.5 2>0.25", Warns("measurements")),
        (&rows(30, |at| format!("{at},{},{}", at * 37 % 90, at * 53 % 90)), "", "0>0 1>37 ...", Warns("`source = 2`")),
        ("name_l,name_r,city_l,city_r\np,q,r,s\n", "", "", Stops("`source` and `target`")),
        ("payee,payer\nq,p\ns,r\n", "", TWO, Warns("`source = \"payee\"` `target = \"payer\"`")),
        ("child,parent\np,q\nr,s\n", "", TWO, Sure),
        (
            "source,work,quoted\narchive,1,2\narchive,2,3\n",
            "",
            PATH,
            Warns("`source = \"source\"` `target = \"work\"`"),
        ),
        // Further columns that are no ends leave the first two alone.
        ("1 2 5\n2 3 7\n3 4 2\n", "", "1>2 2>3 3>4", Sure),
        ("1,B00X,5\n2,B01Y,4\n", "", "1>B00X 2>B01Y", Sure),
        ("0704.0001 0704.0002 3\n0704.0003 0704.0001 1\n", "", "0704.0001>0704.0002 ...", Sure),
        ("who,whom,start,end\n1,2,5,9\n2,3,6,9\n", "source=who target=whom", PATH, Sure),
    ]);
}

#[test]
fn plain_words_above_plain_words_are_weighed() {
    let ring = "ann,bob\nbob,cyd\ncyd,dirk\ndirk,ann\nann,cyd\nbob,dirk\ndirk,eve\neve,ann\n";
    check(&[
        (&format!("wer,wen\n{ring}"), "", "wer>wen ann>bob ...", Warns("`header = true`")),
        (&format!("vermieter,mieter\n{ring}"), "", "ann>bob ...", Warns("`header = false`")),
        (&format!("user,friend\n{ring}"), "", "ann>bob ...", Sure),
        (&format!("wer,wen\n{ring}"), "header=no", "wer>wen ann>bob ...", Sure),
        ("Coach,Athlete\nAnn,Bob\nCy,Di\n", "", "Coach>Athlete ...", Warns("`header = true`")),
        ("word,antonym\np,q\nr,s\n", "", TWO, Warns("`header = false`")),
        ("owner,repo\np,q\nr,s\n", "", TWO, Sure),
        ("u,v\np,q\nr,s\n", "", "u>v p>q r>s", Warns("`header = true`")),
        ("Unnamed: 0,0,1\n0,1,2\n1,2,3\n", "", PATH, Sure),
        (ring, "", "ann>bob ...", Sure),
        ("alice,bob\ncarol,dave\ndave,erin\nerin,carol\n", "", "alice>bob ...", Sure),
    ]);
    let (edges, people) = (("e", "from,to\nann,bob\n"), ("v", "surname,login\nSmith,ann\nJones,bob\nWu,cy\n"));
    check_folders(&[(&[edges, people], "both", "ann>bob +ann +bob +cy", Sure)]);
}

#[test]
fn a_relation_or_a_row_number_is_noticed_in_a_few_rows() {
    check(&[
        ("p likes q\nr hates s\n", "", TWO, Warns("`target = 2`")),
        ("h,r,t\np,knows,q\nw,likes,s\n", "", "p>q w>s", Warns("`header = false`")),
        ("Q1\tP31\tQ2\nQ3\tP17\tQ4\n", "", "Q1>Q2 Q3>Q4", Warns("`target = 2`")),
        ("p kennt q\nr mag s\n", "", "p>kennt r>mag", Warns("`target = 3`")),
        ("p q likes\nr s hates\n", "", TWO, Sure),
        ("0,1,2\n1,2,3\n2,1,3\n3,3,1\n", "", "0>1 ...", Warns("`source = 2` `target = 3`")),
        ("0,10,20\n1,20,30\n", "", "0>10 1>20", Warns("`source = 2` `target = 3`")),
        ("20 1 2\n20 2 3\n40 1 3\n", "", "20>1 ...", Warns("`source = 2` `target = 3`")),
        ("E 1 2\nE 2 3\n", "", "E>1 E>2", Warns("`source = 2` `target = 3`")),
        ("1 2 1\n2 3 2\n3 1 3\n", "", "1>2 2>3 3>1", Sure),
        ("1 3 5\n2 3 7\n3 4 9\n", "", "1>3 2>3 3>4", Sure),
        ("1,0,3\n2,1,1\n3,1,2\n4,2,1\n", "", "1>0 ...", Sure),
        ("hub,1,2\nhub,2,1\n", "", "hub>1 hub>2", Sure),
        ("0,1,5\n1,0,3\n1,2,0\n", "", "0>1 1>0 1>2", Sure),
        ("p:,q\nr:,s\n", "", "p:>q r:>s", Sure),
        ("s,t\n1,2\n2,3\n", "", PATH, Sure),
        ("source,weight\n1,2\n", "", "", Stops("has 1 besides the weight")),
        ("0,1,0\n1,0,1\n0,1,0\n", "", "", Stops("looks like a matrix")),
        ("1: 2 3\n2: 3\n", "", "", Stops("after a colon")),
    ]);
}

#[test]
fn several_columns_make_one_id_and_a_list_makes_several_edges() {
    let scoped = "table_l,id_l,table_r,id_r\nweb,1,till,1\nweb,2,till,1\n";
    check(&[
        (scoped, "", "1>1 2>1", Warns("`source = \"table_l+id_l\"` `target = \"table_r+id_r\"`")),
        (scoped, "source=table_l+id_l target=3+4", "web:1>till:1 web:2>till:1", Sure),
        (scoped, "source=table_l+id_l", "", Stops("`target`")),
        ("k,1,2\nk,2,\n", "source=1+2 target=1+3 null=", "k:1>k:2 +k:2", Sure),
        ("a+b,c\n1,2\n2,3\n", "source=a+b", PATH, Sure),
        ("id,refs\n1,\"[2, 3]\"\n2,[]\n3,[1]\n", "", "1>2 1>3 3>1 +2", Sure),
        ("from,to\np,\"['q', 'r, s']\"\n", "", "p>q p>r, s", Sure),
        ("id\trefs\n1\t{2,3}\n2\t\\N\n", "", "1>2 1>3 +2", Sure),
        (&format!("1\t[{}]\n", "7, ".repeat(9000)), "", &["1>7"; 9000].join(" "), Sure),
        ("id,refs\np,q;r\nq,r\n", "", "p>q;r q>r", Warns("`literal_ids`")),
    ]);
}

#[test]
fn missing_values_are_not_vertices() {
    let late = rows(500, |at| format!("{at},1")) + "7,NULL\n";
    check(&[
        ("5\t6\n7\t\\N\n", "", "", Stops("g:2: \\N is among integers; pass `nulls = \"\\\\N\"`")),
        ("5\t6\n7\t\\N\n\\N\t8\n", "null=\\N", "5>6 +7 +8", Sure),
        ("src,dst\n5,6.0\n7,nan\n", "", "", Stops("`nulls = \"nan\"`")),
        (&late, "", "", Stops("g:501: NULL")),
        ("5,6\n7,NA\n", "literal", "5>6 7>NA", Sure),
        ("\"from\",\"to\"\n\"p\",\"q\"\n\"r\",NA\n", "", "p>q r>NA", Warns("`nulls = \"NA\"`")),
        ("from,to\np,q\nr,None\n,s\n,\n", "null=None", "p>q +r +s", Sure),
        ("from,to\np,q\nr,\n", "", "", Stops("`nulls = \"\"`")),
        ("from,to\nZA,NA\nBW,ZW\n", "", "ZA>NA BW>ZW", Sure),
        ("from,to\nZA,NA\nBW,NULL\n", "", "ZA>NA BW>NULL", Warns("`nulls = \"NULL\"`")),
        ("from,to,weight\n1,2,0.5\n3,NA,NA\n", "null=NA", "1>2=0.5 +3", Sure),
        ("from,to,weight\n1,2,NA\n", "null=NA", "", Stops("needs its weight")),
        ("1 -1\n2 1\n3 -1\n", "", "1>-1 2>1 3>-1", Warns("`nulls = \"-1\"`")),
        (&rows(40, |_| "1 -1\n2 1".into()), "null=-1", "2>1 2>1 ...", Sure),
        (&rows(400, |_| "1,".into()), "null=", &["+1"; 400].join(" "), Sure),
        ("from,to\np,Unknown\nr,Unknown\n", "", "p>Unknown r>Unknown", Warns("`nulls = \"Unknown\"`")),
        ("from,to\np,?\nr,?\n", "", "p>? r>?", Warns("`nulls = \"?\"`")),
        ("from,to\nthe,unknown\nunknown,land\n", "", "the>unknown unknown>land", Sure),
        ("from,to\np,q\nr,[NULL]\n", "", "p>q r>[NULL]", Warns("`nulls = \"[NULL]\"`")),
        ("5,6\n7,NaT\n", "", "", Stops("`nulls = \"NaT\"`")),
        ("1 -999\n2 -999\n", "", "1>-999 2>-999", Warns("`nulls = \"-999\"`")),
        ("1 -9\n2 -9\n-4 1\n", "", "1>-9 2>-9 -4>1", Sure),
        ("1,2\n3,unknown\n4,unknown\n", "", "1>2 3>unknown 4>unknown", Warns("`nulls`")),
        ("1,2\n2,3\nTotal,2\n", "", "1>2 2>3 Total>2", Warns("g:3: \"Total\"")),
    ]);
}

#[test]
fn thousands_may_be_grouped() {
    check(&[
        ("from,to\n5,\"2,400\"\n2400,6\n", "", "5>2400 2400>6", Warns("\"2,400\"")),
        ("from,to\n5,\"2,400\"\n", "literal", "5>2,400", Sure),
        ("from;to\n5;2.400\n6;7\n", "", "5>2.400 6>7", Warns("`decimal_comma = true`")),
        ("from;to\n5;2.400\n6;7\n", "decimal-comma=yes", "5>2400 6>7", Sure),
        ("5,6\n5,2,400\n6,7\n", "", "5>6 5>2 6>7", Warns("g:2: ")),
        ("5,6\n7,1.23457E+11\n", "", "5>6 7>1.23457E+11", Warns("lost digits")),
        ("from,to,weight\n1,2,\"1,234.5\"\n2,3,\"2,000\"\n", "", "1>2=1234.5 2>3=2000", Sure),
        ("from;to;weight\n1;2;1\u{a0}234,5\n", "", "1>2=1234.5", Sure),
        ("from;to;weight\n1;2;1.234,5\n2;3;2.000\n", "", "1>2=1234.5 2>3=2000", Sure),
    ]);
}

#[test]
fn a_file_is_taken_at_its_word() {
    let snap = "# Undirected graph: ../roads.txt\n# Nodes: 3 Edges: 2\n1\t2\n2\t3\n";
    let gephi = "Source,Target,Type\np,q,Undirected\nr,s,Undirected\n";
    let mixed = format!("{gephi}p,s,Directed\n");
    check(&[
        (snap, "", "1>2 2>3 undirected", Sure),
        (snap, "directed", PATH, Sure),
        ("# Directed graph (each unordered pair of nodes is saved once)\n1 2\n2 3\n", "", PATH, Sure),
        ("# made from an undirected mesh\n1 2\n2 3\n", "", PATH, Warns("`undirected`")),
        (gephi, "", "p>q r>s undirected", Sure),
        (&mixed, "", "", Stops("g:4: by column 3, only some of the edges are directed")),
        (&mixed, "directed", "p>q r>s p>s", Sure),
        ("% bip unweighted\n1 1\n", "", "1>1 undirected bipartite", Sure),
        ("% sym dynamic\n1 2 1 50\n1 2 -1 60\n", "", "", Stops("dynamic")),
        ("op,src,dst\nadd,1,2\ndelete,2,3\n", "", PATH, Warns("`remove`")),
        (":START_ID(Cook),:END_ID(Dish)\n1,2\n2,3\n", "", PATH, Warns("`bipartite`")),
        (":START_ID(Cook),:END_ID(Dish)\n1,2\n2,3\n", "bipartite", "1>2 2>3 bipartite", Sure),
        (":START_ID(Cook),:END_ID(Cook)\n1,2\n2,3\n", "", PATH, Sure),
        ("customer_id,product_id\n1,2\n2,3\n", "", PATH, Warns("`bipartite`")),
        ("user_id,friend_id\n1,2\n2,3\n", "", PATH, Sure),
        ("9 9 2\n1 2\n2 3\n", "", PATH, Sure),
        ("9 9 7\n1 2\n2 3\n", "", PATH, Warns("g:1: ")),
        ("3 2\n1 2\n2 3\n", "", "3>2 1>2 2>3", Warns("`header = true`")),
        ("3 2\n1 2\n2 3\n", "header=yes", PATH, Sure),
        ("(1, 'a') (2, 'b') {}\n(2, 'b') (3, 'c') {}\n", "", "", Stops("g:1: a separator is inside brackets")),
    ]);
}

#[test]
fn matrices_are_read_as_their_writers_meant() {
    let matrix = |rest: &str| format!("%%MatrixMarket matrix coordinate {rest}");
    check(&[
        (&matrix("pattern general\n% 2 2 1\n1 2\n"), "", "1>2 +1 +2", Sure),
        (&matrix("integer general\n%2 2 1\n1 2 5\n"), "", "1>2=5 +1 +2", Sure),
        (&matrix("integer general\n% 2031 4 5\n2 2 1\n1 2 5\n"), "", "1>2=5 +1 +2", Sure),
        (&matrix("unsigned-integer general\n2 2 1\n1 2 5\n"), "", "1>2=5 +1 +2", Sure),
        ("1\u{1}2\n2\u{1}3\n", "", PATH, Sure),
        ("p q\u{1}r,s\u{1}x\u{2}y\n", "", "p q>r,s", Sure),
    ]);
    check_folders(&[
        (&[("g.mtx", "1 2\n2 3\n")], "", PATH, Sure),
        (&[("g.mtx", "3 3 2\n1 2 0.5\n2 3 1.5\n")], "weight=3", WEIGHTED, Sure),
    ]);
}

#[test]
fn the_parts_of_a_folder_are_one_table() {
    check_folders(&[
        (&[("xaa", "n,dst,src\n7,2,1\n"), ("xab", "8,3,2\n")], "", PATH, Sure),
        (&[("xaa", "n,b,a\n7,2,1\n"), ("xab", "8,3,2\n")], "source=a target=b", PATH, Sure),
        (&[("xaa", "coach,trainee\n1,2\n"), ("xab", "2,3\n")], "header=yes", PATH, Sure),
        (&[("data.csv", "2,1\n3,2\n"), ("header.csv", ":END_ID,:START_ID\n")], "", PATH, Sure),
        (&[("a.csv", "dst,src\n2,1\n"), ("more.csv", "3,2\n")], "", PATH, Warns("more.csv: has no header")),
        (
            &[("links.csv", "key1,key2\n1,2\n"), ("truth.csv", "id,class\n1,0\n2,1\n")],
            "",
            "",
            Stops("truth.csv: seems"),
        ),
        (&[("a.csv", "node,club\n1,0\n2,1\n"), ("b.csv", "from,to\n1,2\n")], "", "", Stops("a.csv: seems")),
        (&[("a.csv", "who,whom\n1,2\n"), ("b.csv", "who,what\n2,3\n")], "", PATH, Warns("b.csv: is read as edges")),
        (&[("edges.txt", "1 2\n"), ("node_labels.txt", "2 3\n")], "", PATH, Warns("node_labels.txt")),
    ]);
}

#[test]
fn the_ids_of_vertices_are_found_by_the_graph() {
    let (numbers, names) = (("e", "source,target\n1,2\n"), ("e", "ref_l,ref_r\np,q\n"));
    check_folders(&[
        (&[numbers, ("v", "label,doc_id\nOne,1\nTwo,2\nSix,6\n")], "both", "1>2 +1 +2 +6", Sure),
        (&[names, ("v", "first_name,ref\nEva,p\nEve,q\nMax,r\n")], "both", "p>q +p +q +r", Sure),
        (&[names, ("v", "Eva,p\nMax,r\n")], "both", "p>q +p +r", Sure),
        (&[names, ("v", "who,code\nEva,x\nMax,y\n")], "both id=code", "p>q +x +y", Sure),
        (&[numbers, ("v", ",page\n0,1\n1,6\n")], "both", "1>2 +1 +6", Sure),
        (&[numbers, ("v", "8\n9\n")], "both", "1>2 +8 +9", Sure),
        (&[numbers, ("v", "001\n002\n")], "both", "1>2 +001 +002", Warns("`id`")),
        (&[numbers, ("v", "70,1\n80,2\n")], "both", "1>2 +70 +80", Warns("`id`")),
        (&[numbers, ("v", "id\n1\nNA\n")], "both", "", Stops("`nulls = \"NA\"`")),
        (&[names, ("v", "name\np\nq\n")], "both id-header=yes", "p>q +p +q", Sure),
    ]);
}

#[test]
fn the_value_need_not_be_second() {
    check(&[
        ("id,year,weight\n1,2031,4\n2,2032,0\n", "values", "+1=4 +2=0", Sure),
        ("id,name,mass\n1,One,4\n", "values", "+1=4", Sure),
        ("score,node\n0.5,1\n", "values", "+1=0.5", Sure),
        ("id,mass,charge\n1,4,5\n", "values", "+1=4", Warns("`value = \"charge\"`")),
        ("id,mass,charge\n1,4,5\n", "values value=charge", "+1=5", Sure),
        ("vertex,distance,parent\n1,0.5,2\n", "values", "+1=0.5", Sure),
        (",0\np,0.5\nq,0.25\n", "values", "+p=0.5 +q=0.25", Sure),
        ("1,4\n2,NA\n", "values", "", Stops("`nulls = \"NA\"`")),
        ("1,4\n2,NA\n", "values null=NA", "+1=4", Sure),
        ("1\n2\n", "values", "", Stops("no numbers")),
        (&rows(300, |_| "1".into()), "values list", &["+1=1"; 300].join(" "), Sure),
        ("id,\n1,\n2,\n", "values list", "+1=1 +2=1", Sure),
        ("New York\nSan Jose\n", "values list", "+New York=1 +San Jose=1", Sure),
        ("vertex,rank\n'=1+1,0.5\n'tis,0.25\n", "values", "+'tis=0.25 +=1+1=0.5", Sure),
    ]);
}
