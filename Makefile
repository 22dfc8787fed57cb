# `make help` lists the targets.

FUZZTIME ?= 5m
# Flags and packages for the kernel targets, such as VMFLAGS='-v -run TestDeath ./tests/behaviour'.
VMFLAGS ?=

# The last release, whose public API must keep working.
RELEASED ?= 9d2e2bf

VMTEST := go run ./tests/internal/cmd/vmtest
PLATFORMS := linux/amd64 linux/386 linux/arm linux/arm64 linux/riscv64 android/arm64
SOURCE := ./android ./binder/... ./bindertest ./client ./cmd/... ./driver/... ./examples/...
QUICKLY := -N -l -dwarf=false
GUEST_TESTS := test-6.12 test-6.1 test-race test-386 test-selinux
DRIVER_TESTS := ./driver ./binder ./tests/behaviour ./tests/differential ./tests/resilience
# Emulated, the race detector is too slow for the whole suite: these tests have the most concurrency.
RACE_TESTS := Stress|Context|Nested|Death|Outlives|Collector|WatchEnds|WatchSurvives
CACHE := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/go-svcmgr
LINTER := $(CACHE)/tools/golangci-lint-$(firstword $(shell (go env GOVERSION; cat tools/go.sum) | cksum))

.PHONY: build test test-host $(GUEST_TESTS) test-arm64 lint compatible cross demo demo-kernel fuzz soak help

build: ## Build the programs into bin/
	CGO_ENABLED=0 go build -trimpath -o bin/ ./cmd/...

# An emulator keeps one core busy, so two run at once.
test: test-host ## Run all tests: on the host, then on real kernels under QEMU
	$(MAKE) --no-print-directory --jobs=2 --output-sync=target $(GUEST_TESTS)

test-host: ## Run the tests that need nothing but Go
	go test -timeout 30m ./...

test-6.12: ## Run the whole-program tests on that kernel, with both drivers
	$(VMTEST) -short -kernel 6.12 $(VMFLAGS)

test-6.1: ## Run those that depend most on the driver on that kernel
	$(VMTEST) -short -kernel 6.1 -skip /embedded $(or $(VMFLAGS),$(DRIVER_TESTS))

test-386: ## Run 32-bit clients against the 64-bit daemon
	$(VMTEST) -short -arch 386 -skip /embedded $(or $(VMFLAGS),./tests/behaviour)

test-arm64: ## Run the behaviour suite on an arm64 kernel, as arm64 and as 32-bit arm programs
	$(VMTEST) -short -arch arm64 $(or $(VMFLAGS),./tests/behaviour)
	$(VMTEST) -short -arch arm $(or $(VMFLAGS),./tests/behaviour)

test-race: ## Run library and daemon under the race detector
	$(VMTEST) -short -race $(or $(VMFLAGS),-run '$(RACE_TESTS)' ./tests/behaviour)

test-selinux: ## Run the tests that load an SELinux policy
	$(VMTEST) -short -selinux $(VMFLAGS)

lint: $(LINTER) compatible ## Check format, go vet, golangci-lint and the public API
	@files=$$(gofmt -l .) && test -z "$$files" || { echo "run gofmt -w on:" $$files; exit 1; }
	go vet ./...
	$(LINTER) run ./...

compatible: ## Check that the public API is compatible with that of RELEASED
	sh tools/compatible.sh $(RELEASED)

# Optimising its many linters would take longer than it ever saves.
$(LINTER):
	CGO_ENABLED=0 nice go build -C tools -gcflags='github.com/...=$(QUICKLY)' -ldflags=-s -o $@ github.com/golangci/golangci-lint/v2/cmd/golangci-lint

cross: ## Compile for every supported platform
	@for platform in $(PLATFORMS); do \
		echo "cross: $$platform"; \
		CGO_ENABLED=0 GOOS=$${platform%/*} GOARCH=$${platform#*/} \
			go build -gcflags='all=$(QUICKLY)' $(SOURCE) || exit 1; \
	done

demo: ## Publish, call and kill a service on the embedded driver
	CGO_ENABLED=0 go build -o bin/demo/cmd/ ./cmd/servicemanager ./cmd/svcctl
	CGO_ENABLED=0 go build -o bin/demo/examples/hello/ ./examples/hello/server ./examples/hello/client
	@sh tests/behaviour/demo.sh bin/demo

demo-kernel: ## The same on a real binder driver, under QEMU
	$(VMTEST) -sh 'sh tests/behaviour/demo.sh /rig/bin /dev/binder'

fuzz: ## Run every fuzz target for FUZZTIME
	@targets=$$(go test -list '^Fuzz' ./...) || { echo "$$targets"; exit 1; }; \
	echo "$$targets" | awk '/^Fuzz/ { names[n++] = $$1 } /^ok/ { while (n) print $$2, names[--n] }' | \
	while read -r package name; do \
		echo "fuzz: $$package $$name"; \
		go test -run '^$$' -fuzz "^$$name\$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 1s -fuzzminimizetime 10x $$package </dev/null || exit 1; \
	done

soak: ## Run the long tests on a real kernel
	$(VMTEST) -soak -timeout 3h $(VMFLAGS)

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z][^:=]*:.*## / { printf "%-22s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

-include mk/*.mk
