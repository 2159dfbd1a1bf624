package config

import (
	"bytes"
	"errors"
	"fmt"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
)

// A syntaxError is a breach of TOML's rules.
type syntaxError struct {
	line    int
	message string
}

// checkTOML returns nil for strict TOML. The library's parser leaves redefined
// keys to its decoder, which takes quadratic time to find them.
func checkTOML(text string) *syntaxError {
	var c checker
	data := []byte(text)
	c.parser.Reset(data)
	root := new(definition)
	table := root
	var err error
	for err == nil && c.parser.NextExpression() {
		if node := c.parser.Expression(); node.Kind == unstable.KeyValue {
			err = c.keyValue(table, node)
		} else {
			table, err = c.define(root, node)
		}
	}
	if fault, ok := errors.AsType[*unstable.ParserError](c.parser.Error()); ok {
		err, c.offset = fault, min(max(cap(data)-cap(fault.Highlight), 0), len(data))
	}
	if err == nil {
		return nil
	}
	return &syntaxError{1 + bytes.Count(data[:c.offset], []byte("\n")), strings.TrimPrefix(err.Error(), "toml: ")}
}

// A definition is what a name stands for.
type definition struct {
	by      unstable.Kind // the expression that defined it, or Invalid for a table that a header only passed through
	isValue bool
	names   map[string]*definition
}

type checker struct {
	parser unstable.Parser
	offset int // of the latest key
}

// define enters the key of a header or a pair under a table.
func (c *checker) define(table *definition, node *unstable.Node) (*definition, error) {
	pair := node.Kind == unstable.KeyValue
	for it := node.Key(); it.Next(); {
		name, last := string(it.Node().Data), it.IsLast()
		c.offset = int(it.Node().Raw.Offset)
		d, known := table.names[name]
		var allowed bool
		switch {
		case !known:
			if table.names == nil {
				table.names = map[string]*definition{}
			}
			d, allowed = &definition{isValue: pair && last}, true
			table.names[name] = d
		case d.isValue:
		case pair:
			allowed = !last && d.by == unstable.KeyValue
		case !last:
			allowed = true
		case node.Kind == unstable.ArrayTable:
			allowed, d.names = d.by == unstable.ArrayTable, nil
		default:
			allowed = d.by == unstable.Invalid
		}
		if !allowed {
			return nil, fmt.Errorf("%q is already defined", name)
		}
		if pair || last {
			d.by = node.Kind
		}
		table = d
	}
	return table, nil
}

func (c *checker) keyValue(table *definition, node *unstable.Node) error {
	if _, err := c.define(table, node); err != nil {
		return err
	}
	return c.value(node.Value())
}

func (c *checker) value(node *unstable.Node) (err error) {
	switch node.Kind {
	case unstable.String, unstable.Bool:
	case unstable.Array:
		for it := node.Children(); err == nil && it.Next(); {
			err = c.value(it.Node())
		}
	case unstable.InlineTable:
		table := new(definition)
		for it := node.Children(); err == nil && it.Next(); {
			err = c.keyValue(table, it.Node())
		}
	default: // the decoder knows the ranges of numbers and dates
		const neverOverflows = 15 // digits
		if node.Kind == unstable.Integer && len(node.Data) <= neverOverflows {
			return nil
		}
		if toml.Unmarshal(append([]byte("v="), node.Data...), new(struct{ V any })) != nil {
			err = fmt.Errorf("%q is not a valid number or date", node.Data)
		}
	}
	return err
}
