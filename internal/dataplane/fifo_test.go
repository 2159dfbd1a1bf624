package dataplane

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/remfwd/remfwd/ddred"
	"github.com/remfwd/remfwd/internal/packet"
)

// A modelledFIFO does everything to a fifo and to a plain list, and compares them.
type modelledFIFO struct {
	fifo
	t    *testing.T
	want []modelledPacket
	// How often packets had to move, and the index with them.
	closings, wrappedGrowths int
}

type modelledPacket struct {
	frame    *packet.Frame
	distance ddred.Distance
}

func (m *modelledFIFO) add(distance ddred.Distance) {
	if m.packets == m.capacity() {
		if m.head+m.span > len(m.slots) {
			m.wrappedGrowths++
		}
		m.grow(2 * int(m.capacity()))
	}
	if m.span == len(m.slots) {
		m.closings++
	}
	f := new(packet.Frame)
	if m.push([]*packet.Frame{f}, backlog{1, 1}, tariff{least: 1}, 0).packets != 1 {
		m.t.Fatalf("refused a packet with %d of %d queued", m.packets, m.capacity())
	}
	m.victims.Add(m.newest(), distance)
	m.want = append(m.want, modelledPacket{f, distance})
}

func (m *modelledFIFO) removeVictim() {
	nearest := 0
	for i, p := range m.want {
		if p.distance <= m.want[nearest].distance {
			nearest = i
		}
	}
	if at, found := m.victims.Victim(255, false); !found || m.remove(at).frame != m.want[nearest].frame {
		m.t.Fatalf("the victim is not packet %d of %d", nearest, len(m.want))
	}
	m.want = slices.Delete(m.want, nearest, nearest+1)
}

func (m *modelledFIFO) removeHead() {
	if popped, _ := m.pop(1); len(popped) != 1 || popped[0].frame != m.want[0].frame {
		m.t.Fatalf("popped %v, want only the oldest packet", popped)
	}
	m.want = m.want[1:]
}

func TestVictimsSurviveClosingHolesAndGrowing(t *testing.T) {
	var closings, wrappedGrowths int
	random := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		m := &modelledFIFO{t: t}
		m.grow(2)
		for range 300 {
			switch step := random.IntN(20); {
			case step < 10 || len(m.want) == 0:
				m.add(ddred.Distance(random.IntN(8)))
			case step < 19:
				m.removeVictim()
			default:
				m.removeHead()
			}
			if m.packets != int64(len(m.want)) || m.victims.Len() != len(m.want) {
				t.Fatalf("%d queued and %d indexed, want %d", m.packets, m.victims.Len(), len(m.want))
			}
		}
		for len(m.want) > 0 {
			m.removeHead()
		}
		closings, wrappedGrowths = closings+m.closings, wrappedGrowths+m.wrappedGrowths
	}
	if closings < 20 || wrappedGrowths < 20 {
		t.Errorf("closed holes %d times and grew a wrapped ring %d times; want 20 of each", closings, wrappedGrowths)
	}
}
