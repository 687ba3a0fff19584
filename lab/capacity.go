package lab

import (
	"fmt"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
)

const capacityFlag, diskFlag = "capacity", "disk"

func parseCapacity(flag, text string) (int64, error) {
	const largest = 16 << 40
	size, err := humanize.ParseBytes(text)
	if err != nil || size == 0 && flag != diskFlag || size > largest || strings.Contains(text, ",") {
		return 0, fmt.Errorf("--%s is a size such as 512MiB, not %q", flag, text)
	}
	return int64(size), nil
}

// formatCapacity never rounds, so sizes that differ have labels that differ.
func formatCapacity(bytes int64) string {
	units := []struct {
		bytes int64
		name  string
	}{{1 << 40, "TiB"}, {1e12, "TB"}, {1 << 30, "GiB"}, {1e9, "GB"}, {1 << 20, "MiB"}, {1e6, "MB"}, {1 << 10, "KiB"}, {1e3, "kB"}}
	for _, unit := range units {
		if bytes >= unit.bytes && bytes%unit.bytes == 0 {
			return fmt.Sprint(bytes/unit.bytes, unit.name)
		}
	}
	return fmt.Sprint(bytes, "B")
}

// hasCapacity reports whether --capacity was given. It adds columns to the output, which is otherwise as it has always been.
func hasCapacity(results []result) bool { return results[0].CacheBytes > 0 }

// hasDisk is the like for --disk.
func hasDisk(results []result) bool {
	return slices.ContainsFunc(results, func(r result) bool { return r.DiskBytes > 0 })
}
