package selinux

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

func pairKey(source uint32, target *Label) uint64 { return uint64(source)<<32 | uint64(target.target) }

func (c *cache) get(source []byte, target *Label) *vector {
	id, ok := c.sources[string(source)]
	if !ok {
		return nil
	}
	return c.vectors[pairKey(id, target)]
}

func (c *cache) put(source []byte, target *Label, v *vector) {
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
