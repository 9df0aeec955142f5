//! The filter never makes git store more than it would have.

use crate::common::noise;
use crate::twins::{Twins, is_encoded};

fn table(states: usize) -> String {
    let state = |(number, kind): (usize, u8)| {
        let kind = usize::from(kind % 12);
        let action =
            |i: usize| format!("    ACTIONS({}), 1,\n      symbol_{},\n", kind * 97 + i * 2, i * 7);
        format!("  [{}] = {kind},\n{}", number * 41, String::from_iter((0..20).map(action)))
    };
    let rows = String::from_iter(noise(1, states).into_iter().enumerate().map(state));
    format!("static const short table[] = {{\n{rows}}};\n")
}

#[test]
fn no_file_takes_more_room_than_its_plain_blob() {
    let twins = Twins::new();
    twins.filtered.run("git coppice track '*.c'");
    let files = [
        ("small_table.c", table(40), true),
        ("large_table.c", table(600), true),
        ("one_line.c", table(200).replace('\n', " "), true),
        ("deep.c", format!("int a = {}0;\n{}", "(\n".repeat(3000), table(40)), true),
        (
            "bytes.c",
            format!(
                "char a[] = {{\n{}}};\n",
                String::from_iter(noise(2, 9000).iter().map(|it| format!("0x{it:02x},\n")))
            ),
            true,
        ),
        ("repeated.c", "int a;\n".repeat(300), false),
        (
            "short.c",
            "int main(void) {\n    return some_function(of, three, arguments) + 1;\n}\n".repeat(2),
            false,
        ),
    ];
    files.iter().for_each(|(name, text, _)| twins.write(name, text));
    twins.commit("generated");
    twins.run("git repack -qadF --window=0");
    for (name, _, gains) in files {
        let ask = format!(
            "echo HEAD:{name} | git --no-replace-objects cat-file --batch-check='%(objectsize:disk)'"
        );
        let [plain, filtered] = twins.each().map(|it| it.run(&ask).trim().parse::<u32>().unwrap());
        assert_eq!(is_encoded(&twins.filtered, &format!("HEAD:{name}")), gains, "{name}");
        assert!(filtered < plain || !gains && filtered == plain, "{name}: {filtered}, {plain}");
    }
    twins.assert_sound();
}

#[test]
fn a_file_in_long_segments_turns_plain_once_it_is_edited() {
    let twins = Twins::new();
    twins.filtered.run("git coppice track '*.c'");
    twins.write("table.c", format!("{}// {:?}\n", table(200), noise(3, 1000)));
    twins.commit("generated");
    assert!(is_encoded(&twins.filtered, "HEAD:table.c"));
    twins.run("echo '// edited' >>table.c; git commit -qam edited");
    twins.assert_same_output("git rev-parse HEAD:table.c");
}
