package simreport

import (
	"encoding/csv"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/aqm/aqm/sim"
)

// columns returns an outcome's series under the names that they have in CSV.
func (o Outcome) columns() sim.Series {
	r, all := o.Results[0], sim.Series{}
	add := func(prefix string, series sim.Series) {
		for name, values := range series {
			all[prefix+name] = values
		}
	}
	for i, series := range r.Series.Links {
		if len(r.Links) == 1 {
			add("", series)
		} else {
			add(fmt.Sprintf("link%d.", i+1), series)
		}
	}
	for i, series := range r.Series.Classes {
		prefix := "class." + r.Classes[i].Name + "."
		add(prefix, series)
		for j, series := range r.Series.Flows[i] {
			add(fmt.Sprintf("%s%d.", prefix, j+1), series)
		}
	}
	return all
}

// WriteCSV writes the time series of each discipline's first seed: a row for
// each discipline and time, and a column for each value.
func (c *Comparison) WriteCSV(w io.Writer) error {
	union := sim.Series{}
	for _, o := range c.Outcomes {
		maps.Copy(union, o.columns())
	}
	var linkNames, classNames []string
	for _, name := range slices.Sorted(maps.Keys(union)) {
		if strings.HasPrefix(name, "class.") {
			classNames = append(classNames, name)
		} else {
			linkNames = append(linkNames, name)
		}
	}
	names := slices.Concat(linkNames, classNames)

	// No cell can be taken for a formula: a spec begins with a discipline's name,
	// and a class's name has a prefix.
	out := csv.NewWriter(w)
	row := append([]string{"qdisc", "time"}, names...)
	if err := out.Write(row); err != nil {
		return err
	}
	for _, o := range c.Outcomes {
		columns := o.columns()
		for i, at := range o.Results[0].Series.Times {
			row[0], row[1] = o.Qdisc, strconv.FormatFloat(float64(at)/1e9, 'f', -1, 64)
			for j, name := range names {
				row[2+j] = ""
				if values := columns[name]; values != nil && !math.IsNaN(values[i]) {
					row[2+j] = number(values[i]).String()
				}
			}
			if err := out.Write(row); err != nil {
				return err
			}
		}
	}
	out.Flush()
	return out.Error()
}
