package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// manRequest, as a command's only argument, prints its man page for a package.
const manRequest = "__man"

// A manPage is roff, in the macros of man(7).
type manPage struct{ strings.Builder }

// manual returns one page for root and all the commands below it.
func manual(root *cobra.Command) string {
	root.InitDefaultHelpFlag()
	root.InitDefaultVersionFlag()
	var p manPage
	fmt.Fprintf(&p, ".TH %s 1 \"\" remfwd \"remfwd manual\"\n.nh\n.ad l\n", strings.ToUpper(root.Name()))
	p.macro(".SH NAME", root.Name()+" - "+root.Short)
	synopsis := root.UseLine()
	if root.HasAvailableSubCommands() {
		synopsis += " COMMAND"
	}
	p.macro(".SH SYNOPSIS", synopsis)
	if root.Long != "" {
		p.macro(".SH DESCRIPTION", "")
		p.prose(root.Long)
	}
	p.macro(".SH OPTIONS", "")
	p.flags(root)
	if root.HasAvailableSubCommands() {
		p.macro(".SH COMMANDS", "")
		p.subcommands(root)
	}
	if root.Example != "" {
		p.macro(".SH EXAMPLES", "")
		p.prose(root.Example)
	}
	p.macro(".SH EXIT STATUS", "0 when done, 1 on failure, 2 for bad usage or configuration.")
	p.macro(".SH SEE ALSO", "The manual in /usr/share/doc/remfwd/docs. 'ctl params' lists every parameter.")
	return p.String()
}

// macro writes a request, and then text that roff will print as it stands.
func (p *manPage) macro(request, text string) {
	p.WriteString(request + "\n")
	p.text(text)
}

var roffEscapes = strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "`", `\(ga`, `"`, `\(dq`, "~", `\(ti`, "^", `\(ha`)

func (p *manPage) text(text string) {
	for line := range strings.Lines(text) {
		if strings.HasPrefix(line, ".") {
			p.WriteString(`\&`) // or the line would be a request
		}
		p.WriteString(roffEscapes.Replace(strings.TrimSuffix(line, "\n")) + "\n")
	}
}

// prose fills paragraphs, and leaves indented lines as they are.
func (p *manPage) prose(text string) {
	for line := range strings.Lines(text) {
		switch {
		case line == "\n":
			p.macro(".PP", "")
		case strings.HasPrefix(line, " "):
			p.macro(".EX", line)
			p.macro(".EE", "")
		default:
			p.text(line)
		}
	}
}

func (p *manPage) flags(cmd *cobra.Command) {
	cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
		if f.Hidden {
			return
		}
		value, usage := pflag.UnquoteUsage(f)
		name := strings.TrimSpace("--" + f.Name + " " + value)
		if f.Shorthand != "" {
			name = "-" + f.Shorthand + ", " + name
		}
		switch f.DefValue {
		case "", "0", "0s", "false", "[]":
		default:
			usage += " (default " + f.DefValue + ")"
		}
		p.macro(".TP\n.B", name)
		p.text(usage)
	})
}

func (p *manPage) subcommands(parent *cobra.Command) {
	for _, cmd := range parent.Commands() {
		if !cmd.IsAvailableCommand() {
			continue
		}
		p.macro(".SS", strings.TrimSuffix(cmd.UseLine(), " [flags]"))
		if cmd.Long != "" {
			p.prose(cmd.Long)
		} else {
			p.text(cmd.Short + ".")
		}
		p.flags(cmd)
		if cmd.Example != "" {
			p.prose("\n" + cmd.Example)
		}
		p.subcommands(cmd)
	}
}
