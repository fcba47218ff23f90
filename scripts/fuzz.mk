# make fuzz   every parser under libFuzzer, ASan and UBSan (FUZZ_SECONDS=600 each, ONLY=target)
#
# Each target's log, what it has learnt and any input that fails are kept in $(BUILD)/fuzz/runs/.

FUZZ_SECONDS ?= 600
FUZZ_TARGETS := $(notdir $(wildcard tests/fuzz/seeds/*))
FUZZ_OBJECTS := $(call objects,$(filter-out %/libfuzzer.c,$(wildcard tests/fuzz/*.c cli/init/*.c))) \
                $(BUILD)/generated/wordpress_files.o
FUZZ_LINKING := -Wl,--wrap=reader_include

.PHONY: fuzz

fuzz:
	@$(DEPS) fuzz
	@$(MAKE) -j$(JOBS) -k BUILD=$(BUILD)/fuzz CC=clang CFLAGS='-O1 -g' \
	    SANITIZE=address,undefined,fuzzer-no-link $(addprefix fuzz-,$(or $(ONLY),$(FUZZ_TARGETS)))

fuzz-%: $(BUILD)/fuzzer
	@mkdir -p $(BUILD)/runs/$*
	@FUZZ_TARGET=$* bash -c 'TIMEFORMAT="stat::cpu_seconds: %U user, %S system"; time "$$@"' - \
	    $< -max_total_time=$(FUZZ_SECONDS) -max_len=8192 -timeout=60 -print_final_stats=1 \
	    -dict=tests/fuzz/words.dict -artifact_prefix=$(BUILD)/runs/$*- \
	    $(BUILD)/runs/$* tests/fuzz/seeds/$* > $(BUILD)/runs/$*.log 2>&1 \
	    || { tail -n 50 $(BUILD)/runs/$*.log; exit 1; }
	@echo "$*:" $$(sed -n 's/^stat::\(number_of_executed_units\|cpu_seconds\)/\1/p' $(BUILD)/runs/$*.log)

$(BUILD)/fuzzer: $(BUILD)/tests/fuzz/libfuzzer.o $(FUZZ_OBJECTS) $(BUILD)/liblarder.a
	@$(LINK) $(FUZZ_LINKING) -fsanitize=fuzzer -o $@ $^ $(LIBS)

$(BUILD)/tests/unit/test_mutations: %: %.o $(FUZZ_OBJECTS) $(SUPPORT) $(BUILD)/liblarder.a
	@$(LINK) $(FUZZ_LINKING) -o $@ $^ -lcmocka $(LIBS)

-include $(FUZZ_OBJECTS:.o=.d) $(BUILD)/tests/fuzz/libfuzzer.d
