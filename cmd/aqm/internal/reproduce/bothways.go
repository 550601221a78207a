package reproduce

import (
	"slices"

	"github.com/aqm/aqm/cmd/aqm/internal/report"
	"github.com/aqm/aqm/sim"
)

// whyBothWays is shown once with each of Chen's experiments.
const whyBothWays = "The thesis describes TCP flows in the reverse direction too. They compress the forward flows' " +
	"acknowledgements, and in ns-2 as here the queue then swings far more than the thesis prints: for Table 6-3's ARED, " +
	"ns-2 gives a deviation of 117 packets with them and 15 without, where the thesis has 18. " +
	"So each network is run and judged twice: as described, and with traffic one way only."

// bothWays runs the files as they are and then without their reverse traffic, and
// has each set judged.
func (l *lab) bothWays(judge func(*lab, []*study), names []string, files ...string) error {
	defer func() { l.setting = "" }()
	l.show(report.Text(whyBothWays))
	for _, setting := range []string{"as described", "one way"} {
		loaded, err := loadAll(files)
		if err != nil {
			return err
		}
		for _, f := range loaded {
			if s := &f.Scenario; setting == "one way" {
				s.Classes = slices.DeleteFunc(s.Classes, func(c sim.Class) bool { return c.From > c.To })
				s.Links[0].Return = sim.Queue{}
			}
		}
		studies, err := l.runStudies(names, loaded)
		if err != nil {
			return err
		}
		l.setting = setting
		judge(l, studies)
	}
	return nil
}
