/// Damaged bytes can decode for minutes, which would leave a fuzzer few runs.
pub fn limit_work() {
    coppice_codec::Budget::set_for_process(|| {
        let mut budget = coppice_codec::Budget::default();
        budget.work = Some(1 << 20);
        budget
    });
}
