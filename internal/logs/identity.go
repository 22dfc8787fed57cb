package logs

import (
	"hash/maphash"
	"log/slog"
	"strings"
)

// identity tells records apart at three grains, without formatting them.
type identity struct {
	message uint64
	topic   uint64 // message and uid
	line    uint64 // everything but the pid: a client in a crash loop is still one repeat
}

// hasher has a random seed, so that no caller can aim at another's line.
type hasher struct{ seed maphash.Seed }

func newHasher() hasher { return hasher{maphash.MakeSeed()} }

func (h hasher) identify(r *slog.Record, in *scope) identity {
	if IsAudit(r.Message) {
		return h.identifyAudit(r.Message)
	}
	id := h.start(r.Message)
	for _, f := range in.fields {
		id.add(f.key, maphash.String(h.seed, f.value))
	}
	r.Attrs(func(a slog.Attr) bool {
		id.add(a.Key, h.value(a.Value.Resolve()))
		return true
	})
	return id
}

func (h hasher) identifyAudit(line string) identity {
	id := h.start(auditPrefix)
	for word := range strings.SplitSeq(line, " ") {
		key, _, _ := strings.Cut(word, "=")
		id.add(key, maphash.String(h.seed, word))
	}
	return id
}

func (h hasher) start(message string) identity {
	sum := maphash.String(h.seed, message)
	return identity{message: sum, topic: sum, line: sum}
}

func (h hasher) value(v slog.Value) uint64 {
	switch v.Kind() {
	case slog.KindInt64:
		return maphash.Comparable(h.seed, v.Int64())
	case slog.KindUint64:
		return maphash.Comparable(h.seed, v.Uint64())
	case slog.KindDuration, slog.KindTime:
		return 0 // these differ every time
	default:
		return maphash.String(h.seed, valueText(v))
	}
}

func (id *identity) add(key string, sum uint64) {
	const prime = 1099511628211
	if key == "uid" {
		id.topic = id.message*prime ^ sum
	}
	if key != "pid" {
		id.line = id.line*prime ^ sum
	}
}
