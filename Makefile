VOUCH := target/release/vouch

.PHONY: demo build test bench

# One optimisation that is certified, and one that is refuted, for which vouch exits with 1.
demo: build
	$(VOUCH) check examples/reorder-sound.vch
	$(VOUCH) check examples/hoist-unsound.vch; test $$? -eq 1

build:
	@scripts/setup build
	cargo build --release --locked

test:
	@scripts/setup test
	cargo test --workspace --locked --no-fail-fast

# See docs/performance.md. LITMUS names folders of litmus files to run as well.
bench: build
	python3 benches/bench.py $(VOUCH) $(LITMUS)
	cargo run --release --locked --example time_to_find
	cargo run --release --locked --example pass_scaling
