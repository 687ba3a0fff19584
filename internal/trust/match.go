package trust

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"

	"forwarderd/ndn"
)

// matcher backtracks, and tries each instruction at each component at most once.
// So the work is bounded by their product, whatever the name.
type matcher struct {
	program    []instruction
	components []ndn.Component
	tried      []bool
	// groups has what each group has matched, and openedAt where it last began.
	groups   [][]ndn.Component
	openedAt []int
}

// match returns the components that each group has matched. Group 0 is the name.
func (r *Regex) match(name ndn.Name) (groups [][]ndn.Component, ok bool) {
	m := matcher{program: r.program, components: slices.Collect(name.Components())}
	m.tried = make([]bool, len(m.program)*(len(m.components)+1))
	m.groups, m.openedAt = make([][]ndn.Component, r.groups+1), make([]int, r.groups+1)
	m.groups[0] = m.components
	return m.groups, m.run(0, 0)
}

// Matches reports whether the expression matches a name.
func (r *Regex) Matches(name ndn.Name) bool {
	_, ok := r.match(name)
	return ok
}

func (m *matcher) run(counter, at int) (matched bool) {
	if counter == len(m.program) {
		return at == len(m.components)
	}
	tried := &m.tried[at*len(m.program)+counter]
	if *tried {
		return false
	}
	*tried = true
	switch step := &m.program[counter]; step.operation {
	case fork:
		return m.run(counter+1, at) || m.run(counter+step.offset, at)
	case jump:
		return m.run(counter+step.offset, at)
	case openGroup:
		before := m.openedAt[step.group]
		m.openedAt[step.group] = at
		matched = m.run(counter+1, at)
		m.openedAt[step.group] = before
	case closeGroup:
		own := m.components[m.openedAt[step.group]:at]
		matched = m.run(counter+1, at)
		if matched {
			m.capture(step.group, own)
		}
	case takeComponent:
		matched = at < len(m.components) && m.take(step, counter, at)
	}
	return matched
}

func (m *matcher) take(step *instruction, counter, at int) bool {
	var parts []string
	i := slices.IndexFunc(step.patterns, func(p componentPattern) bool {
		if p.Regexp != nil {
			parts = p.FindStringSubmatch(m.components[at].String())
		}
		return p.Regexp == nil || parts != nil
	})
	if (i >= 0) == step.negated || !m.run(counter+1, at+1) {
		return false
	}
	for n := 1; n < len(parts); n++ {
		m.capture(step.patterns[i].firstGroup+n-1, []ndn.Component{ndn.Text(parts[n])})
	}
	return true
}

// capture is called on the way back from a match, so a repeated group keeps its last round.
func (m *matcher) capture(group int, components []ndn.Component) {
	if m.groups[group] == nil {
		m.groups[group] = components
	}
}

// Expansion makes a name from what a Regex has matched in another.
type Expansion struct {
	*Regex
	// Template is a series of groups such as \1, and components such as <KEY>.
	Template string
}

var templateItem = regexp.MustCompile(`\\(\d+)|<([^<>]*)>`)

// Check reports whether the template suits the regex.
func (e Expansion) Check() error {
	if templateItem.ReplaceAllString(e.Template, "") != "" {
		return fmt.Errorf(`%.100q is not a series of groups such as \1 and components such as <KEY>`, e.Template)
	}
	for _, item := range templateItem.FindAllStringSubmatch(e.Template, -1) {
		if group, err := strconv.Atoi(item[1]); item[1] != "" && (err != nil || group > e.groups) {
			return fmt.Errorf("the regex has no group %.20s", item[1])
		}
	}
	return nil
}

func (e Expansion) of(name ndn.Name) (expanded ndn.Name, ok bool) {
	groups, ok := e.match(name)
	for _, item := range templateItem.FindAllStringSubmatch(e.Template, -1) {
		if group, err := strconv.Atoi(item[1]); err == nil {
			expanded = expanded.Append(groups[group]...)
		} else {
			expanded = expanded.Append(ndn.Text(item[2]))
		}
	}
	return expanded, ok
}
