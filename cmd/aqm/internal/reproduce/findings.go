package reproduce

const noiseInNS2 = "in ns-2 the difference is within the noise between seeds; the thesis gives no interval"

// findings are by experiment.
var findings = map[string][]finding{
	"apred": {
		{"stability bound", Papers, "its own inequality, with its own parameters, is missed by a fifth"},
		{"Experiment 1", Ours, "the thesis has only a plot, and ARED lies on the line that we drew for stable"},
	},
	"cared": {
		{"ARED's loss from 10 to 30", Unknown, "ns-2 agrees with us at 10 flows, not with the thesis, which does not give the length of a run"},
		{"CARED has a higher throughput", Papers, noiseInNS2},
		{"loses less", Papers, noiseInNS2},
		{"fall", Unknown, "ns-2 does not show it either, but the link is our choice"},
		{"average swings", Papers, "ns-2 does not give this order either"},
		{"max_p varies least", Ours, "our average swings three times as widely as ns-2's here; there CARED's max_p varies far less than ARED's"},
	},
	"dec": {
		{"ARED oscillates", Ours, "the paper has only a plot; with wait, ARED swings a quarter more than DEC, and we ask for a half"},
		{"with 50 flows among web", Unknown, "at the high rates these flows do not build such a queue even in a FIFO; the paper adds short flows, and does not say how many"},
		{"the FAL filter is steadier", Unknown, "it is steadier on the mean, but not beyond the interval"},
	},
	"kpi": {
		{"Simulation 15 with packets", Ours, "the thesis ran only its fluid model; with packets KPI gains a fifth, and we ask for a quarter"},
	},
	"priority": {
		{"Simulation 2: a priority flow", Ours, "the thesis gives no requirement; QoSA-RED stops at the 1 % that we chose, and at 0.1 % the gap is about a tenth"},
		{"Simulation 3: with w", Ours, "the thesis gives no period for the loss average, and ours skips the periods in which a flow sends nothing"},
		{"Simulation 3: a priority flow", Unknown, "the slow case is as printed, but the quick one gets less than the thesis's 8.5 kB/s"},
		{"Simulation 4: its loss", Ours, "with wait the average reaches the upper threshold, where nobody is spared; without it the loss is 3.8 %"},
		{"Simulation 4: at 30 %", Ours, "the mean is the thesis's, but its interval reaches below the margin of a tenth that we chose"},
		{"at shares of 10 to 20 %", Unknown, "both averages are nearly still, and the thesis has only plots"},
		{"Simulation 9: PC-PI's queue", Unknown, "the thesis puts it down to the time spent on the list, which takes no time in our simulator"},
		{"Simulation 10: both favour", Unknown, "QoSA-RED gives them more here by starving the rest; the thesis gives neither their number nor their requirement"},
		{"of the flows rejoin", Ours, "it strays less, but not by the half that we ask for: it acts only once the average is a quarter over the target"},
		{"Simulation 14: at round trips", Ours, "the thesis has only plots, and the swing stays just short of the line that we drew for unstable"},
		{"Simulation 14: DSPCPI", Unknown, "it is shorter only at the longest round trip"},
	},
	"psand": {
		{"Feng's rule", Unknown, "Feng's rule is quick in ns-2 too, and the paper shows a single run"},
		{"Its loss", Ours, "at one load the interval reaches past the margin of a tenth that we chose"},
		{"the most of the link", Papers, "in ns-2 too its short queue runs empty more often than the others'"},
	},
	"stpi": {
		{"Table 6-2", Ours, "in our simulator the plain law already fills the link; in ns-2 it wastes 5 to 8 %, as in the thesis"},
		{"ST-RED has a shorter queue", Unknown, "it is shorter than ARED's, but our RED swings more than the thesis's, so the detector stops sooner"},
		{"ST-PI has a shorter queue", Unknown, "it is about half of PI's, but at first not as short as printed; nor is it in our one run of ns-2"},
		{"with ECN", Unknown, "it loses a twentieth as much, and at 5 Mbit/s less than printed, as in our one run of ns-2"},
		{"is steadier", Unknown, "it is steadier, but with 100 flows by less than printed, as in our one run of ns-2"},
	},
	"stred": {
		{"Table 5-1", Ours, "our detector grows sooner than the thesis's while the link is wasted, and a high target is slow to fall"},
		{"Table 5-2", Unknown, "the detector acts at the low rates and not at the high ones; ST-RED was not run in ns-2"},
		{"Table 5-3", Unknown, "RED swings more than printed, in ns-2 too, and sets off the detector; the way back is our choice"},
	},
	"surathkal": {
		{"Figure 4.4", Ours, "the gain depends on RED's spacing, which the thesis does not give; without wait it is about twice as large"},
		{"Figure 4.7", Ours, "it holds if RED drops from a probability of a tenth, as ns-2's does; Figures 4.5, 4.8 and 4.9 then fail"},
		{"Figure 4.10", Ours, "the seeds differ too widely for five runs of 150 s to tell"},
		{"Figure 4.14", Unknown, "it needs more marks than SACK, and so a longer average; ns-2 has no Surathkal to compare with"},
		{"Figure 4.15", Unknown, "the loss falls on UDP without ECN, which is dropped where TCP is marked; the thesis does not say whose loss it counts"},
		{"Figure 4.17", Ours, "our wireless link is a wire, with none of the contention that costs SACK its throughput"},
		{"Figure 4.19", Ours, "our wireless link is a wire with random loss, which costs SACK far more than the thesis's link does"},
		{"Fluid", Papers, "its own equations, with α as the share marked, also swing more than Reno's"},
	},
}
