use super::*;

fn npy(descr: &str, fortran: bool, shape: &str, data: &[u8]) -> Vec<u8> {
    let order = if fortran { "True" } else { "False" };
    let header = format!("{{'descr': {descr}, 'fortran_order': {order}, 'shape': ({shape}), }}  \n");
    [b"\x93NUMPY\x01\0", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data].concat()
}

#[test]
fn edges_are_rows_or_the_columns_of_two_rows() {
    let (by_edge, by_end) = (words32(&[1, 2, 2, 3, 3, 4, 4, 9]), words32(&[1, 2, 3, 4, 2, 3, 4, 9]));
    for (fortran, shape, data) in
        [(false, "4, 2", &by_edge), (true, "4, 2", &by_end), (false, "2, 4", &by_end), (true, "2, 4", &by_edge)]
    {
        assert_edges("g", npy("'<u4'", fortran, shape, data), "", "1>2 2>3 3>4 4>9");
    }
    assert_edges("g", gzip(&npy("'>i2'", false, "1, 2", &[0xff, 0xfe, 1, 0])), "", "-2>256");
    let floats = words32(&[1., 2., 0.5, 2., 3., 1.5].map(f32::to_bits));
    assert_edges("g", npy("'<f4'", false, "2, 3", &floats), "weight=3", WEIGHTED);
    assert_edges("g", npy("'<U2'", false, "1, 2", &words32(&[0xe9, 0x61, 0x62, 0])), "", "éa>b");
    assert_eq!(read("g", npy("'|u1'", false, "2,", &[7, 8]), "vertices").vertices, ["7", "8"]);
}

#[test]
fn fields_are_named_columns() {
    let descr = "[('dst', '<i4'), ('', '|V4'), ('src', '<i4'), ('weight', '<f4')]";
    assert_edges(
        "g",
        npy(descr, false, "2,", &words32(&[2, 9, 1, 0.5f32.to_bits(), 3, 9, 2, 1.5f32.to_bits()])),
        "",
        WEIGHTED,
    );
}

#[test]
fn other_arrays_are_refused() {
    assert_refused("g", npy("'|u1'", false, "4, 4", &[1; 16]), "", "looks like a matrix");
    assert_refused("g", npy("'|u1'", false, "1, 1, 2", &[1; 2]), "", "has the shape [1, 1, 2]");
    assert_refused("g", npy("'|O'", false, "1, 2", &[1; 2]), "", "pickled");
    assert_refused("g", npy("'|u1'", false, "2, 2", &[1; 3]), "", "does not hold the one array");
}
