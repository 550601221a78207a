package reproduce

import "strings"

// A Cause says whose doing it is that a claim does not hold.
type Cause string

// The causes.
const (
	Ours    Cause = "ours"    // our simulator, or a setting or threshold that we had to choose
	Papers  Cause = "paper"   // it follows from the paper's own equations, or ns-2 disagrees with it too
	Unknown Cause = "unknown" // neither could be shown
)

// A finding explains each claim that has the given words and does not hold. Findings
// come from runs that aqm reproduce does not repeat, those of evidence_test.go and trials_test.go.
type finding struct {
	words string
	cause Cause
	why   string
}

// explain returns the first finding for a claim that does not hold.
func explain(experiment, claim string) finding {
	for _, f := range findings[experiment] {
		if strings.Contains(claim, f.words) {
			return f
		}
	}
	return finding{cause: Unknown, why: "it has not been looked into"}
}

const (
	noiseInNS2 = "in ns-2 the difference is within the noise between seeds; the thesis gives no interval"
	moreMarks  = "by equation 4.3.2 a window holds only with two marks a round trip, far more than SACK needs, and "
	whoseLoss  = "the loss is that of UDP without ECN, which is dropped as often as TCP is marked, and Surathkal needs more marks; ns-2 has no Surathkal to compare with"
)

// findings are by experiment.
var findings = map[string][]finding{
	"apred": {
		{"stability bound", Papers, "its own inequality, with its own parameters, is missed by a fifth"},
		{"Experiment 1", Ours, "the thesis has only a plot; both means are under the line that we drew for stable, and an interval reaches over it"},
		{"Experiment 2", Ours, "RED's spacing, which the thesis does not give, decides it; without wait the queue is 41 packets"},
	},
	"cared": {
		{"ARED's loss from 10 to 30", Papers, "ns-2 agrees with us; a run of 20 s has the printed loss at 10 flows, but then over three times too much at 20"},
		{"CARED has a higher throughput", Papers, noiseInNS2},
		{"loses less", Papers, noiseInNS2},
		{"fall", Unknown, "ns-2 does not show it either; the link is our choice, and one of 0.5 Mbit/s does not show it"},
		{"average swings", Papers, "ns-2 does not give this order either"},
		{"max_p varies least", Papers, "it varies less than ARED's, but not clearly less than Re-ARED's, in ns-2 too"},
	},
	"dec": {
		{"ARED oscillates", Ours, "the paper has only a plot; with wait, ARED swings a quarter more than DEC, and we ask for a half"},
		{"with 50 flows among web", Unknown, "at the high rates these flows do not build such a queue even in a FIFO; the paper adds short flows, and does not say how many"},
	},
	"kpi": {
		{"Simulation 15 with packets", Ours, "with packets KPI gains a fifth, and we ask for a quarter"},
	},
	"priority": {
		{"Simulation 2: a priority flow", Ours, "the thesis gives no requirement; QoSA-RED stops at the 1 % that we chose, and at 0.1 % the gap is only just over a tenth"},
		{"Simulation 3: with w", Ours, "the thesis gives no time for which the list keeps a silent flow; ours forgets its average after 5 to 10 s, and with 1000 s the alert rises in every run, but sooner than printed"},
		{"Simulation 3: a priority flow", Unknown, "the quick case gets less than the thesis's 8.5 kB/s"},
		{"Simulation 4: its loss", Ours, "with wait the average reaches the upper threshold, where nobody is spared; without it the loss is 3.5 %"},
		{"at shares of 10 to 20 %", Unknown, "with the thesis's weight both averages are nearly still, and it has only plots"},
		{"the two deviate alike", Ours, "the thesis has only plots; the deviations are a tenth of a packet apart, which is more than the fifth that we allow"},
		{"Simulation 10: both favour", Ours, "the thesis gives no requirement; at our 1 % QoSA-RED starves the other flows to meet it, and at 5 % the claim holds"},
		{"of the flows rejoin", Ours, "the thesis has only plots; it strays less, but not clearly by the half that we ask for"},
		{"Simulation 14: at delays", Ours, "the thesis has only plots, and the swing is up to a fifth short of the line that we drew for unstable"},
	},
	"psand": {
		{"Feng's rule", Ours, "the link is our choice; Feng's rule is quick on it in ns-2 too, and at 0.5 Mbit/s the claim holds"},
		{"Its loss", Ours, "at one load the interval reaches past the margin of a tenth that we chose"},
		{"the most of the link", Papers, "in ns-2 too its short queue runs empty more often than the others'"},
	},
	"stpi": {
		{"20 ms: ST-RED has a shorter", Ours, "calm, which we had to choose, decides it: at 0.4 in place of 0.5 the queue is about 67 packets"},
		{"each rate: ST-RED has a shorter", Unknown, "the later two means are near the thesis's, but from 100 to 200 s the queue is twice as long"},
		{"each rate: ST-PI has a shorter", Unknown, "it is about half of PI's, but at first not as short as printed; nor is it in our one run of ns-2"},
		{"has a shorter queue", Ours, "every mean is within the quarter that we allow, and an interval reaches past it"},
		{"with ECN", Unknown, "it loses under a twentieth as much, and at 5 Mbit/s less than printed, as in our one run of ns-2"},
		{"ST-PI is steadier", Unknown, "with 100 flows it is steadier by less than printed, as in our one run of ns-2"},
		{"ST-RED is steadier", Unknown, "ARED deviates as printed, and ST-RED a third more than printed; it was not run in ns-2"},
	},
	"stred": {
		{"Table 5-1", Unknown, "the queue also grows too far with the thesis's own threshold; with half the stated steps in delay its peak is as printed, but it does not come down"},
		{"Table 5-2", Unknown, "the queue hardly grows at the high rates, and with the thesis's own threshold not at all; ST-RED was not run in ns-2"},
	},
	"surathkal": {
		{"Figure 4.4", Ours, "the gain depends on RED's spacing, which the thesis does not give; without wait the claim holds"},
		{"Figure 4.7", Ours, "it holds if RED drops from a probability of a tenth, as ns-2's does; Figure 4.8 then does not"},
		{"Figure 4.11", Papers, moreMarks + "RED gives them only at a longer average"},
		{"Figure 4.14", Papers, moreMarks + "RED gives them only at a longer average"},
		{"Figure 4.12", Unknown, whoseLoss},
		{"Figure 4.15", Unknown, whoseLoss},
		{"Figure 4.17", Ours, "our link has one station, and SACK already keeps its queue from running empty; the thesis puts the gain down to contention"},
		{"Figure 4.19", Ours, "the thesis does not give the length of a fade; at our 4 ms the gain is too large, and at 40 ms too small"},
		{"With retries", Ours, "retries hide the fades from TCP, so every sender fills the link"},
		{"Fluid", Papers, "its own equations, with α as the share marked, also swing more than Reno's"},
	},
}
