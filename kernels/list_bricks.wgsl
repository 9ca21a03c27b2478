// Unpacks a bit mask into a rising list of slots. Twin: list_bricks.rs.

struct Params { groups: u32, word_count: u32, first_slot: u32 }
struct Word { bits: u32, start: u32 }

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> words: array<Word>;
@group(0) @binding(2) var<storage, read_write> list: array<u32>;

const WORDS_PER_GROUP = 64u;

@compute @workgroup_size(WORDS_PER_GROUP)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let index = group_index(id, count) * WORDS_PER_GROUP + lane;
    if index >= params.word_count { return; }
    var entry = words[index].start;
    for (var bits = words[index].bits; bits != 0u; bits &= bits - 1u) {
        list[entry] = params.first_slot + 32u * index + firstTrailingBit(bits);
        entry++;
    }
}
