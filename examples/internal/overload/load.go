package overload

import (
	"net/http"
	"time"

	vegeta "github.com/tsenart/vegeta/v12/lib"
)

// Offer sends target at twice capacity, over the given protocols.
// An answer is good if its status is 200 and refused does not pick it.
func Offer(o Options, target vegeta.Target, protocols *http.Protocols, refused func(*vegeta.Result) bool) Result {
	transport := &http.Transport{Protocols: protocols, MaxIdleConnsPerHost: 1000}
	defer transport.CloseIdleConnections()
	tool := vegeta.NewAttacker(vegeta.Client(&http.Client{Transport: transport, Timeout: o.Patience}))
	rate := vegeta.Rate{Freq: 2 * o.Slots, Per: o.Work}

	var result Result
	from, to := time.Now().Add(o.Duration/3), time.Now().Add(o.Duration)
	for r := range tool.Attack(vegeta.NewStaticTargeter(target), rate, o.Duration, "") {
		switch {
		case r.End().Before(from) || r.End().After(to):
		case refused(r):
			result.Refused++
		case r.Code != http.StatusOK || r.Error != "":
			result.Failed++
		default:
			result.Wait.Add(r.Latency-o.Work, 1)
		}
	}
	result.Goodput = float64(result.Wait.Count()) / to.Sub(from).Seconds() / o.Capacity()
	return result
}
