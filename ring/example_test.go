package ring_test

import (
	"fmt"

	"github.com/remfwd/remfwd/ring"
)

func Example() {
	r := ring.New[string](4)
	burst := []string{"a", "b", "c", "d", "e"}
	n := r.Push(burst)
	fmt.Println("did not fit:", burst[n:])

	out := make([]string, 3)
	n = r.Pop(out)
	fmt.Println("popped:", out[:n], "left:", r.Len())
	// Output:
	// did not fit: [e]
	// popped: [a b c] left: 1
}
