BENCH ?= .

.PHONY: bench

bench: ## Count instructions beside a floor on a real kernel; BENCH selects
	$(VMTEST) -icount -timeout 1h -run '^$$' -bench '$(BENCH)' -benchtime 1x ./tests/bench
	@CGO_ENABLED=0 go build -trimpath -ldflags='-s -w' -o bin/stripped/ ./cmd/servicemanager
	@echo "stripped daemon: $$(wc -c <bin/stripped/servicemanager) bytes"
