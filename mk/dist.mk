# Release files, and the tests that boot them. Everything is written to dist/.

DIST_DIR      ?= dist
DIST_TARGETS  ?= linux-amd64 linux-386 linux-arm linux-arm64 linux-riscv64 android-arm64
DIST_COMMANDS := servicemanager svcctl aidl2go
DIST_MODULE   := github.com/go-svcmgr/servicemanager

# A tagged commit is its tag; any other sorts after the last tag, by date.
DIST_TAG   = $(shell git describe --tags --match 'v[0-9]*' --abbrev=0 2>/dev/null || echo v0.0.0)
DIST_STAMP = $(shell git describe --tags --match 'v[0-9]*' --exact-match >/dev/null 2>&1 || \
	TZ=UTC git log -1 --date=format-local:%Y%m%d%H%M%S --format=+git%cd.%h 2>/dev/null)
ifndef VERSION
VERSION := $(DIST_TAG)$(DIST_STAMP)
endif
# The commit's time stands in for the build's, so that a build repeats bit for bit.
export SOURCE_DATE_EPOCH ?= $(shell git log -1 --format=%ct 2>/dev/null)

# Debian's names for Go's architectures.
DIST_DEBARCH_386 := i386
DIST_DEBARCH_arm := armhf

.PHONY: dist dist-clean dist-docs test-systemd test-binderfs

dist: dist-clean ## Build binaries for every target, .debs and checksums into dist/
	$(MAKE) VERSION=$(VERSION) $(DIST_TARGETS:%=dist-bin-%) $(patsubst linux-%,dist-deb-%,$(filter linux-%,$(DIST_TARGETS)))
	cd $(DIST_DIR) && sha256sum $(DIST_TARGETS:%=%/*) $$(find . -maxdepth 1 -name '*.deb' -printf '%P\n' | sort) >SHA256SUMS

dist-clean:
	rm -rf $(addprefix $(DIST_DIR)/,linux-* android-* servicemanager_*.deb share SHA256SUMS)

dist-bin-%: dist-force
	CGO_ENABLED=0 GOOS=$(firstword $(subst -, ,$*)) GOARCH=$(lastword $(subst -, ,$*)) GOARM=7 \
		go build -trimpath $(if $(filter android-%,$*),-tags notls) -ldflags '-s -w -X $(DIST_MODULE)/internal/version.Version=$(VERSION)' \
		-o $(DIST_DIR)/$*/ $(DIST_COMMANDS:%=./cmd/%)

dist-docs:
	packaging/docs.sh $(DIST_DIR)/share

dist-deb-%: dist-bin-linux-% dist-docs
	DEB_ARCH=$(or $(DIST_DEBARCH_$*),$*) DEB_VERSION=$(VERSION) BIN=$(DIST_DIR)/linux-$* SHARE=$(DIST_DIR)/share \
		"$$(go -C packaging/tools tool -n nfpm)" package --config packaging/nfpm.yaml --packager deb --target $(DIST_DIR)/

# Pattern rules cannot be phony, and must not be deleted as intermediate files.
.PHONY: dist-force
.PRECIOUS: dist-bin-%
dist-force:

test-systemd: ## Install the .deb in a guest that runs systemd, and test it there
	go test -count=1 -timeout 3h -v ./tests/system -run TestSystemd -guests

test-binderfs: ## Build a kernel with binderfs, and test svcctl setup and the .deb on it
	go test -count=1 -timeout 3h -v ./tests/system -run TestBinderfs -guests
