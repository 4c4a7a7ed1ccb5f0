use super::*;

#[track_caller]
fn assert_graph(text: &str, words: &str, edges: &str, vertices: &str, undirected: bool) {
    let read = read("g", text, words);
    assert_eq!((&*read.edges.join(" "), &*read.vertices.join(" ")), (edges, vertices));
    assert_eq!(read.summaries[0].ends_with("; undirected"), undirected, "{read:?}");
}

fn graphml(keys: &str, direction: &str, graph: &str) -> String {
    let root = r#"<graphml xmlns="http://graphml.graphdrawing.org/xmlns">"#;
    format!("<?xml version=\"1.0\"?>\n{root}{keys}<graph edgedefault=\"{direction}\">\n{graph}</graph></graphml>")
}

#[test]
fn graphml_declares_vertices_direction_and_weights() {
    let graph = r#"<node id="a"/><node id="b"/><node id="c &amp; &#233;"/><edge source="b" target="a"/>"#;
    assert_graph(&graphml("", "undirected", graph), "", "b>a", "a b c & é", true);
    let keys = r#"<key id="d0" for="edge" attr.name="weight"><default>1.5</default></key>
        <key id="d1" for="edge" attr.name="cost"><default>7</default></key><key id="d2" for="node" attr.name="weight"/>"#;
    let graph = r#"<!-- <edge source="8" target="9"/> --><node id="1"><data key="d2">9</data></node>
        <edge source="1" target="2"><data key="d1">4</data><data key="d0"> <![CDATA[0.5]]> </data></edge>
        <node id="2"><graph edgedefault="directed"><node id="3"/><edge source="2" target="3"></edge></graph></node>"#;
    assert_graph(&graphml(keys, "directed", graph), "", WEIGHTED, "1 2 3", false);
    assert_edges("g", graphml(keys, "directed", graph), "weight=cost", "1>2=4 2>3=7");
    assert_refused("g", graphml(keys, "directed", graph), "weight=price", "no edge has the attribute \"price\"");
    let mixed = r#"<edge source="1" target="2"/><edge source="2" target="3" directed="true"/>"#;
    assert_graph(&graphml("", "undirected", mixed), "", "1>2 2>1 2>3", "", false);
    let latin = b"<?xml version='1.0' encoding='ISO-8859-1'?><graphml><graph><edge source='\xe9' target='b'/></graph></graphml>";
    assert_edges("g", latin, "", "é>b");
}

#[test]
fn xml_is_neither_expanded_nor_held_without_bound() {
    let entities = "<!DOCTYPE graphml [<!ENTITY a \"aaaa\"><!ENTITY b \"&a;&a;&a;\">]>\n";
    let text = format!("{entities}<graphml><graph><node id=\"&b;\"/></graph></graphml>");
    assert_refused("g", text, "", "entities are not expanded");
    let long = "x".repeat(1 << 20);
    assert_refused("g", graphml("", "directed", &format!("<node id=\"{long}\"/>")), "", "g:3: a tag");
    assert_edges("g", graphml("", "directed", &format!("<desc>{long}</desc><edge source='1' target='2'/>")), "", "1>2");
    assert_refused("g", graphml("", "directed", &"<a>".repeat(300)), "", "nest too deep");
    assert_refused("g", "<graphml><graph>\n<node id='1'/>", "", "g:2: the file ends inside an element");
    assert_refused("g", graphml("", "directed", "<hyperedge/>"), "", "hyperedges");
    assert_refused("g", graphml("", "directed", "<edge source='1'/>"), "", "g:3: the target of an edge is empty");
}

#[test]
fn gml_names_vertices_by_labels_only_if_they_are_distinct() {
    let gml = |labels: [&str; 3], rest: &str| {
        let nodes: String = (1..).zip(labels).map(|(id, label)| format!("node [ id {id} {label} ]\n")).collect();
        format!(
            "# made by a test\nCreator \"x [\"\ngraph\n[\nedge [ source 1 target 2 graphics [ source 9 ] ]\n{nodes}{rest}]"
        )
    };
    let labels = ["label \"a b\"", "label \"&#233;\"", "label \"AT&T\""];
    assert_graph(&gml(labels, ""), "", "a b>é", "AT&T a b é", true);
    assert_graph(&gml(labels, ""), "id=id", "1>2", "1 2 3", true);
    let names = gml(["name \"a\"", "name \"b\"", "name \"c\""], "");
    assert!(read("g", &names, "").summaries[0].contains("or pass `id = \"name\"`"));
    assert_graph(&names, "id=name", "a>b", "a b c", true);
    assert_graph(&gml(["label \"a\"", "label \"b\"", "label \"a\""], "directed 1"), "", "1>2", "1 2 3", false);
    assert_graph(&gml(["label \"a\"", "label \"b\"", ""], ""), "", "1>2", "1 2 3", true);
    assert_edges("g", gml([""; 3], "edge [ source 2 target 3 value 1.5 ]"), "weight=value", "1>2=1 2>3=1.5");
    assert_refused("g", gml(labels, "edge [ source 1 target 4 ]"), "", "g:9: no vertex has the id \"4\"");
    assert_refused("g", gml(labels, "node [ id 1 label \"z\" ]"), "", "g:9: a second vertex has the id \"1\"");
    assert_refused("g", gml(labels, "edge [ source 1 target 2"), "", "ends inside a list");
    assert_refused("g", gml(labels, "] graph ["), "", "a second graph");
}

#[test]
fn labels_are_found_when_their_table_is_on_disk() {
    let vertices: String = (1..=6000).map(|vertex| format!("{vertex} \"vertex {vertex}\"\n")).collect();
    let arcs: String = (1..6000).map(|vertex| format!("{vertex} {}\n", 6001 - vertex)).collect();
    let expected: Vec<_> = (1..6000).map(|vertex| format!("vertex {vertex}>vertex {}", 6001 - vertex)).collect();
    assert!(read("g", format!("*Vertices 6000\n{vertices}*Arcs\n{arcs}"), "").edges == expected);
}

#[test]
fn pajek_has_pairs_lists_and_matrices() {
    let labelled = "% note\r\n*Network x\r\n*Vertices 3\r\n1 \"a b\" 0.1 0.2\r\n2 c\r\n3 \"d\"\r\n*Arcs\r\n*Edges\r\n1 2 c Blue\r\n";
    assert_graph(labelled, "", "a b>c", "a b c d", true);
    assert_graph("*vertices 4\n*arcs\n1 2 .5\n2 3 1.5 l \"x\"\n", "", WEIGHTED, "1 2 3 4", false);
    assert_graph("*Vertices 3\n1 a\n*Arcslist\n1 2 3\n*Edgeslist\n2 3\n", "", "1>2 1>3 2>3 3>2", "1 2 3", false);
    assert_graph(
        "*Vertices 3\n*Matrix\n0 .5 0\n0 0 1.5\n0 0 0\n*Partition p\n*Vertices 3\n1\n1\n2",
        "",
        WEIGHTED,
        "1 2 3",
        false,
    );
    assert_edges("g", "*Vertices 2\n1 \"a&#34;b\"\n2 \"c\"d\"\n*Arcs\n1 2\n", "", "a\"b>c\"d");
    assert_graph("*Vertices 3 1\n*Matrix\n0 2\n", "", "1>3=2", "1 2 3", true);
    assert_refused("g", "*Vertices 2\n*Arcs\n1 3\n", "", "g:3: \"3\" is not a vertex from 1 to 2");
    assert_edges("g", "*Vertices 2\n*Arcs\n1 3\n1\n2 1\n", "skip", "2>1");
    assert_refused("g", "*Vertices 2\n*Matrix\n0 1\n1\n", "", "3 cells, not 2 by 2");
    assert_refused("g", "*Vertices 2\n*Arcs\n1 2\n", "vertices", "is a graph in Pajek");
}
