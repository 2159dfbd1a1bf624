package speed

// A quantity is what a comparison takes the ratio of.
type quantity struct {
	name string
	// value is a contender's figure in one round, from each contender's samples by its name.
	value func(samples map[string][]sample, c contender, round int) float64
}

func measured(name string, value func(sample) float64) quantity {
	return quantity{name, func(samples map[string][]sample, c contender, round int) float64 {
		return value(samples[c.name][round])
	}}
}

var (
	packetRate = measured("rate", func(s sample) float64 { return s.rate })
	throughput = measured("throughput", func(s sample) float64 { return s.nic.search.throughput })
	// A window without a long gap counts as having one, so that a ratio exists.
	longGaps = measured("long gaps", func(s sample) float64 { return max(s.nic.longGaps, 1/s.nic.window.Seconds()) })
)

// ratios has one for each round in which the peer has a figure.
func (q quantity) ratios(samples map[string][]sample, subject, peer contender) (ratios []float64) {
	for round := range samples[subject.name] {
		if theirs := q.value(samples, peer, round); theirs > 0 {
			ratios = append(ratios, q.value(samples, subject, round)/theirs)
		}
	}
	return ratios
}

// secondCore compares two forwarders each with itself on one core, and then their gains.
func secondCore(ours, theirs forwarder) []comparison {
	one, two := flood(shortFrames, 1), flood(shortFrames, 2)
	alone := map[string]string{two.label(ours.name): one.label(ours.name), two.label(theirs.name): one.label(theirs.name)}
	gain := quantity{"gain from a second core", func(samples map[string][]sample, c contender, round int) float64 {
		return samples[c.name][round].rate / samples[alone[c.name]][round].rate
	}}
	return []comparison{
		compare(ours.on(two), ours.on(one)),
		compare(theirs.on(two), theirs.on(one)),
		compare(ours.on(two), theirs.on(two)).of(gain),
	}
}
