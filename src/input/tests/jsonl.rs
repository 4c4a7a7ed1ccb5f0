use super::*;

#[test]
fn keys_are_columns_in_any_order() {
    assert_edges("e.csv", "{\"source\": 1, \"target\": 2}\n{\"target\": 3, \"source\": 2, \"x\": [1]}\n", "", PATH);
    let text =
        "\n{\"src\":1,\"dst\":2,\"weight\":5e-1}\r\n\r\n{\"note\":\"}\\\"\",\"weight\":1.5,\"dst\":3.0,\"src\":\"2\"}";
    assert_edges("g", gzip(text.as_bytes()), "", WEIGHTED);
    let nested = r#"{"from":{"id":"\u00e9\ud83d\ude00"},"to":{"id":"a\/b"}}"#;
    assert_edges("g.jsonl", nested, "source=from.id target=to.id", "é😀>a/b");
    assert_edges(
        "g",
        "{\"source\":18446744073709551615,\"target\":9007199254740993}",
        "",
        "18446744073709551615>9007199254740993",
    );
    assert_edges("g", "[1, 2]\n[2, 3]\n", "", PATH);
    assert_eq!(read("g", "{\"id\":7}\n{\"id\":8}\n", "vertices").vertices, ["7", "8"]);
}

#[test]
fn a_list_of_targets_may_be_longer_than_a_piece() {
    let targets: Vec<_> = (0..3000).map(|target| target.to_string()).collect();
    let text = format!("{{\"source\":1,\"target\":[{}]}}\n{{\"source\":2,\"target\":[3]}}\n", targets.join(", "));
    let expected: Vec<_> = targets.iter().map(|target| format!("1>{target}")).chain(["2>3".into()]).collect();
    assert!(read("g", &text, "").edges == expected);
    assert_refused("g", text + "{\"source\":true,\"target\":[3]}", "", "g:3: ");
}

#[test]
fn a_line_that_is_no_row_is_named() {
    let text = "{\"source\":1,\"target\":2}\n\n{\"source\":9,\"target\":\n{\"source\":2,\"target\":3}\n";
    assert_refused("g", text, "", "g:3: this is not one JSON object");
    assert_edges("g", text, "skip", PATH);
    assert_edges("g", format!("# a comment\n{text}"), "skip", PATH);
    assert_refused("g", format!("A title\n{text}"), "", "g:1: this is not one JSON object");
    assert_refused("g", "{\"source\":1,\"target\":2}\n{\"source\":2}\n", "", "g:2: ");
    for document in ["{\"source\":{\"0\":1},\"target\":{\"0\":2}}", "[{\"source\":1,\"target\":2}]", "{\n\"a\": 1\n}"] {
        assert_refused("g.json", document, "", "a JSON document");
    }
}
