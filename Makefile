# docs/contributing.md describes the targets, and "make help" lists them.
MODULES := $(patsubst %/go.mod,%,$(wildcard ./go.mod */go.mod patches/*/go.mod internal/*/go.mod internal/*/*/*/go.mod))
LINTER_VERSION := 2.12.2
GOLANGCI_LINT ?= go run github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v$(LINTER_VERSION)

VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
ETCD_VERSION ?= v3.7.5
# The release of the older series that is linted and tested. kubeadm KUBERNETES_VERSION pins it.
OLDER_ETCD_VERSION := v3.6.5
KUBERNETES_VERSION ?= 1.34.3
# The commit from which a rolling upgrade must work.
RELEASED ?= 02a5624
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64
IMAGE_PLATFORMS ?= linux/amd64 linux/arm64
SEEDS ?= 10000
SHARDS ?= $(shell getconf _NPROCESSORS_ONLN)
FUZZTIME ?= 10s

# Programs are static, and with one setting everywhere each package is compiled once.
export CGO_ENABLED = 0
# Builds are reproducible, and a vendored package is not compiled again for each folder that holds it.
export GOFLAGS := $(filter-out -trimpath,$(shell go env GOFLAGS)) -trimpath

ETCD_RELEASES := $(OLDER_ETCD_VERSION) $(ETCD_VERSION)
ETCD_SERIES = $(basename $(firstword $(subst -, ,$(ETCD_VERSION))))
ETCD_TAGS = patched,etcd$(ETCD_SERIES)
PATCHED = patches/etcd/build/$(ETCD_VERSION)
# All that PATCHED holds a copy of. Its own folders are listed too, since they change when a file is deleted.
PATCHED_SOURCES = go.mod $(addprefix patches/etcd/,prepare.sh go.mod go.sum) \
	$(shell find $(addprefix patches/etcd/,cmd etcdgeo internal)) \
	$(shell find dedup internal patches/internal planner raftgeo transport -name testdata -prune -o -type f ! -name '*_test.go' -print)
STAMP = -X github.com/raftgeo/geo/internal/base/version.stamp=$(VERSION)
ETCD_STAMP = $(STAMP) -X go.etcd.io/etcd/api/v3/version.GitSHA=raftgeo-$(VERSION)
IMAGE = dist/etcd-image-$(ETCD_VERSION)-raftgeo-$(VERSION).tar
PACKAGING = VERSION='$(VERSION)' ETCD_VERSION='$(ETCD_VERSION)' PATCHED='$(PATCHED)' TAGS='$(ETCD_TAGS)' STAMP='$(ETCD_STAMP)'

.DELETE_ON_ERROR:
.PHONY: build etcd stock-etcd patched-etcd dist image check-image test race lint lint-etcd check-docs check-api api-baseline check-portable \
	tidy soak fuzz roachtest roachtest-programs etcd-released kubernetes bench bench-quick clean help

build: etcd ## every program, in bin/
	go build -ldflags '$(STAMP)' -o bin/ ./cmd/...
	go build -C bench -o ../bin/raftgeo-bench ./cmd/raftgeo-bench
	go build -C roachtest -o ../bin/roachtest ./cmd/roachtest

etcd: patched-etcd stock-etcd ## bin/etcd-raftgeo from etcd ETCD_VERSION, any v3.6.x or v3.7.x, and bin/etcd-stock as its baseline
	go build -C $(PATCHED) -tags $(ETCD_TAGS) -ldflags '$(ETCD_STAMP)' -o ../../../../bin/etcd-raftgeo-$(ETCD_SERIES) ./cmd/etcd-raftgeo
	ln -f bin/etcd-raftgeo-$(ETCD_SERIES) bin/etcd-raftgeo
	ln -f bin/etcd-stock-$(ETCD_SERIES) bin/etcd-stock

stock-etcd: patched-etcd
	go build -C $(PATCHED) -mod=readonly -modfile stock.mod -o ../../../../bin/etcd-stock-$(ETCD_SERIES) ./cmd/etcd-stock

patched-etcd: $(PATCHED)/etcd.patch ## patches/etcd/build/ETCD_VERSION, the module for programs that embed that release

$(PATCHED)/etcd.patch: $(PATCHED_SOURCES)
	@patches/etcd/prepare.sh '$(ETCD_VERSION)'

dist: patched-etcd ## archives for PLATFORMS and their checksums, in dist/
	@$(PACKAGING) packaging/dist.sh $(PLATFORMS)

image: patched-etcd ## an OCI archive of etcd ETCD_VERSION for IMAGE_PLATFORMS, in dist/
	@$(PACKAGING) IMAGE='$(IMAGE)' packaging/image.sh $(IMAGE_PLATFORMS)

check-image: image stock-etcd bin/kubeadm ## runs the image as kubeadm would; needs root, skopeo, umoci, runc and micromamba
	go test -C packaging -vet=off -count=1 -v ./kubeadm -image '$(CURDIR)/$(IMAGE)' -etcd $(ETCD_VERSION) \
		-stock '$(CURDIR)/bin/etcd-stock-$(ETCD_SERIES)' -kubeadm '$(CURDIR)/bin/kubeadm' -kubernetes v$(KUBERNETES_VERSION)

# go test would vet every dependency again, with other flags than "make lint".
test: ## every module's tests; those on real etcd run once "make etcd" has built it
	set -e; for module in $(MODULES); do go test -C $$module -vet=off ./...; done

# The detector can crash when two threads fire due timers of one synctest bubble (go.dev/issue/78156), so each package
# gets one thread. It still finds races, since it goes by the order that synchronization imposes and not by overlap.
race: ## the root module's concurrent packages under the race detector, which needs a C compiler
	CGO_ENABLED=1 go test -race -cpu 1 -short -vet=off -tags pebblegozstd $$(.ci/concurrent-packages)

# The linter's cache holds paths. Shared between checkouts, it reports generated files once one of them is deleted.
lint lint-etcd: export GOLANGCI_LINT_CACHE = $(CURDIR)/build/lint-cache
lint: ## go vet and golangci-lint, in every module and for both series of etcd
	set -e; for module in $(filter-out patches/etcd,$(MODULES)); do (cd $$module && go vet ./... && $(GOLANGCI_LINT) run); done
	set -e; for release in $(ETCD_RELEASES); do $(MAKE) lint-etcd ETCD_VERSION=$$release; done

lint-etcd: patched-etcd
	go vet -C $(PATCHED) -tags $(ETCD_TAGS) ./...
	cd $(PATCHED) && $(GOLANGCI_LINT) run --build-tags $(ETCD_TAGS)

check-docs: build ## the code, commands and links in README.md and docs/
	go run -C internal/checks ./docs $(CURDIR)

check-api: ## fails if the public packages break their baseline
	go run -C internal/checks ./api $(CURDIR)

api-baseline: ## makes the public packages, as they are, the baseline
	go run -C internal/checks ./api -renew $(CURDIR)

check-portable: ## type-checks the library and the command for macOS, Windows and arm64
	go run -C internal/checks ./portable $(CURDIR)

tidy: ## go mod tidy, in every module
	set -e; for module in $(MODULES); do go mod tidy -C $$module; done

# Raft's randomness is seeded for a whole process, so the seeds are spread over processes.
soak: ## SEEDS runs of the simulation; SEED=n replays one with a trace
	go test -c -o bin/sim.test ./internal/testbed/sim
ifdef SEED
	bin/sim.test -test.run Promises -test.v -seed $(SEED)
else
	each=$$(( ($(SEEDS) + $(SHARDS) - 1) / $(SHARDS) )); seq 1 $$each $(SEEDS) | \
		GOGC=400 GOMAXPROCS=1 xargs -P $(SHARDS) -I @ bin/sim.test -test.run Promises -first @ -seeds $$each
endif

fuzz: ## each fuzz target for FUZZTIME
	.ci/fuzz $(FUZZTIME) $(MODULES)

roachtest: roachtest-programs ## every test on real processes; takes over an hour
	bin/roachtest run

roachtest-programs: etcd-released kubernetes ## all that the roachtests run, in bin/
	set -e; for release in $(ETCD_RELEASES); do $(MAKE) etcd ETCD_VERSION=$$release; done
	$(MAKE) build

etcd-released: bin/etcd-raftgeo-released ## the last release's etcd-raftgeo, for the upgrade test; needs git

bin/etcd-raftgeo-released:
	rm -rf build/released && mkdir -p build/released bin
	git archive $(RELEASED) | tar -x -C build/released
	$(MAKE) -C build/released etcd VERSION=$(RELEASED) MAKEFLAGS=
	mv build/released/bin/etcd-raftgeo $@
	rm -rf build/released

kubernetes: bin/kube-apiserver ## a Kubernetes control plane from conda-forge, in bin/; needs micromamba

bin/kube-apiserver:
	micromamba create -q -y -p $(CURDIR)/build/kubernetes -c conda-forge kubernetes-server=$(KUBERNETES_VERSION)
	mkdir -p bin && for program in controller-manager scheduler apiserver; do ln -sf ../build/kubernetes/bin/kube-$$program bin/; done

bin/kubeadm:
	micromamba create -q -y -p $(CURDIR)/build/kubeadm -c conda-forge kubernetes-node=$(KUBERNETES_VERSION)
	mkdir -p bin && ln -sf ../build/kubeadm/bin/kubeadm bin/

bench: build ## every benchmark; BENCH_FLAGS go to "raftgeo-bench all"
	bin/raftgeo-bench all $(BENCH_FLAGS)

bench-quick: build ## a short form of every benchmark
	bin/raftgeo-bench all --quick

clean: ## removes all that was built
	rm -rf bin build dist artifacts patches/etcd/build

help: ## this list
	@awk -F ':.* ## ' '/^[a-z-]+:.* ## / { printf "%-15s %s\n", $$1, $$2 }' Makefile
