package selinux

import "github.com/go-svcmgr/servicemanager/internal/contexts"

// A phone has a few hundred contexts at work, each using tens of labels. Past
// either limit the cache starts again, which costs one query for each pair in use.
const (
	maxCachedSources = 512
	maxCachedVectors = 4096
)

// cache holds the kernel's answers. The zero value is empty.
type cache struct {
	sources map[string]uint32
	vectors map[uint64]*vector
}

func pairKey(source uint32, target *contexts.Label) uint64 {
	return uint64(source)<<32 | uint64(target.Target)
}

func (c *cache) get(source []byte, target *contexts.Label) *vector {
	id, ok := c.sources[string(source)]
	if !ok {
		return nil
	}
	return c.vectors[pairKey(id, target)]
}

func (c *cache) put(source []byte, target *contexts.Label, v *vector) {
	id, known := c.sources[string(source)]
	if c.sources == nil || len(c.vectors) >= maxCachedVectors || !known && len(c.sources) >= maxCachedSources {
		*c, known = cache{sources: map[string]uint32{}, vectors: map[uint64]*vector{}}, false
	}
	if !known {
		id = uint32(len(c.sources))
		c.sources[string(source)] = id
	}
	c.vectors[pairKey(id, target)] = v
}
