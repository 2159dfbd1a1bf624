package lpm

// A word is a Value, or else, with its top bit set, a link to a node: four bits
// of half the node's stride, then its place among the words, in units.
//
// A node with a stride is a table of 2^stride words, indexed by the key's next
// bits. One without is a guard, which passes over bits that all its prefixes share.
type word = Value

const (
	linkBit   = MaxValue + 1
	placeBits = 27
	unit      = 4 // words
	maxWords  = unit << placeBits
	maxStride = 24
)

func link(place, stride uint) word { return linkBit | word(stride/2<<placeBits|place/unit) }
func placeOf(w word) uint          { return uint(w) % (1 << placeBits) * unit }
func strideOf(w word) uint         { return uint(w) >> placeBits & 15 * 2 }

// The words of a guard. One of up to 32 bits stores only the first word of its key.
const (
	guardLength = iota
	guardMiss   // the value of a key that differs within the length
	guardHit    // the word to go on with otherwise
	guardKey
)

// A trie holds one family.
type trie struct {
	root  word
	words []word
	built int // len(words) when it was last built whole
}

// A cursor is a lookup under way.
type cursor struct {
	word  word
	depth uint // bits of the key that led to word
}

// next returns the place of the word that step reads first.
func (c cursor) next(k key) uint {
	if stride := strideOf(c.word); stride != 0 {
		return placeOf(c.word) + k.field(c.depth, stride)
	}
	return placeOf(c.word)
}

// step follows the link at c. The place is c.next(k).
func (t *trie) step(c cursor, k key, place uint) cursor {
	if stride := strideOf(c.word); stride != 0 {
		return cursor{t.words[place], c.depth + stride}
	}
	guard := t.words[place:]
	prefix, length := guardPrefix(guard)
	next, hit := guard[guardMiss], guard[guardHit]
	if k.shared(prefix) >= length {
		next = hit
	}
	return cursor{next, length}
}

func guardPrefix(guard []word) (prefix key, length uint) {
	prefix, length = key4(uint32(guard[guardKey])), uint(guard[guardLength])
	if length > 32 {
		prefix.high |= uint64(guard[guardKey+1])
		prefix.low = uint64(guard[guardKey+2])<<32 | uint64(guard[guardKey+3])
	}
	return prefix, length
}

func (t *trie) lookup(k key) Value {
	c := cursor{word: t.root}
	for c.word >= linkBit {
		c = t.step(c, k, c.next(k))
	}
	return c.word
}
