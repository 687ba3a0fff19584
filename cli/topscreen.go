package cli

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

// topTable is one of top's tables, with the busiest row first.
type topTable struct {
	// noun is what a row is, in the plural.
	noun string
	// shortHeadings replace the headings where those do not fit.
	headings, shortHeadings []string
	rows                    [][]string
	// nameColumn has names, which may be shortened. Figures never are.
	nameColumn int
	// expendable lists the columns that a narrow screen loses, in that order.
	expendable []int
}

// tabbed returns the whole table, for cliutil.Report.
func (t *topTable) tabbed() []string {
	lines := []string{strings.Join(t.headings, "\t")}
	for _, row := range t.rows {
		lines = append(lines, strings.Join(row, "\t"))
	}
	return lines
}

// fitScreen lays out a summary and two tables in at most width by height characters.
func fitScreen(summary string, upper, lower *topTable, width, height int) []string {
	const roomyHeight = 12
	var gap []string
	if height >= roomyHeight {
		gap = []string{""}
	}
	room := max(height-1-2*len(gap), 0)
	// Each table gets half of the lines, and those that the other does not need.
	upperLines := upper.fit(width, max(room/2, room-1-len(lower.rows)))
	lines := slices.Concat([]string{summary}, gap, upperLines, gap, lower.fit(width, room-len(upperLines)))
	for i, line := range lines {
		if characters := []rune(line); len(characters) > width {
			lines[i] = string(characters[:width-1]) + "…"
		}
	}
	return lines
}

// fit returns at most height lines, of which the last counts any rows that are left out.
func (t *topTable) fit(width, height int) []string {
	switch {
	case len(t.rows) < height:
		return t.align(t.rows, width)
	case height == 0:
		return nil
	case height <= 2:
		return []string{fmt.Sprintf("%s not shown: %d", t.noun, len(t.rows))}
	}
	shown := height - 2
	return append(t.align(t.rows[:shown], width), fmt.Sprintf("and %d more %s", len(t.rows)-shown, t.noun))
}

const columnGap = 2

// align makes room by shortening the headings, then the names, and then by leaving out columns.
func (t *topTable) align(rows [][]string, width int) []string {
	const shortestName = 14
	cells := append([][]string{t.headings}, rows...)
	if lineWidth(columnWidths(cells)) > width {
		cells[0] = t.shortHeadings
	}
	widths := columnWidths(cells)
	longestName := widths[t.nameColumn]
	widths[t.nameColumn] = min(longestName, shortestName)
	for _, column := range t.expendable {
		if lineWidth(widths) > width {
			widths[column] = 0
		}
	}
	spare := width - lineWidth(widths)
	widths[t.nameColumn] = max(min(widths[t.nameColumn]+spare, longestName), 1)

	var lines []string
	for _, row := range cells {
		var line strings.Builder
		for column, cell := range row {
			if widths[column] > 0 {
				fmt.Fprintf(&line, "%-*s", widths[column]+columnGap, elide(cell, widths[column]))
			}
		}
		lines = append(lines, strings.TrimRight(line.String(), " "))
	}
	return lines
}

func columnWidths(cells [][]string) []int {
	widths := make([]int, len(cells[0]))
	for _, row := range cells {
		for column, cell := range row {
			widths[column] = max(widths[column], utf8.RuneCountInString(cell))
		}
	}
	return widths
}

// lineWidth takes a column of width 0 for one that is left out.
func lineWidth(widths []int) int {
	total := -columnGap
	for _, width := range widths {
		if width > 0 {
			total += width + columnGap
		}
	}
	return total
}

// elide keeps both ends of a name, since prefixes and addresses often differ only at the last.
func elide(name string, width int) string {
	characters := []rune(name)
	if len(characters) <= width {
		return name
	}
	head := (width - 1) / 3
	return string(characters[:head]) + "…" + string(characters[len(characters)-(width-1-head):])
}
