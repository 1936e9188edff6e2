//! Files that people bring, and that are no text.

/// What a file that begins with `head` is, and the way forward, if it cannot be read.
pub fn refusal(head: &[u8]) -> Option<&'static str> {
    let has = |part: &[u8]| memchr::memmem::find(head, part).is_some();
    Some(match head {
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => {
            "this is a NumPy .npy array; load it and pass it to the Python package, or save it with numpy.savetxt"
        }
        [b'P', b'K', 3, 4, ..] if has(b".npy") => {
            "this is a NumPy .npz zip archive; load it and pass its arrays to the Python package"
        }
        [b'P', b'K', 3, 4, ..]
            if [&b"[Content_Types]"[..], b"xl/", b"docProps/", b"_rels/", b"opendocument"]
                .into_iter()
                .any(has) =>
        {
            "this is an Excel .xlsx workbook or another spreadsheet; save the sheet as CSV"
        }
        [b'P', b'K', 3, 4, ..] => {
            "this is a zip archive or an .xlsx workbook; unpack it, or save the sheet as CSV"
        }
        [0xd0, 0xcf, 0x11, 0xe0, ..] => "this is an Excel .xls workbook; save the sheet as CSV",
        [b'A', b'R', b'R', b'O', b'W', b'1', 0, ..]
        | [b'F', b'E', b'A', b'1', ..]
        | [0xff, 0xff, 0xff, 0xff, _, _, _, 0, ..] => {
            "this is a Feather (Arrow IPC) file; save it as Parquet or CSV"
        }
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            "this text is in UTF-32; save it as UTF-8"
        }
        _ if head.get(257..262) == Some(b"ustar") => "this is a tar archive; unpack it",
        _ => return None,
    })
}
