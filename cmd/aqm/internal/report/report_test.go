package report

import (
	"encoding/xml"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/net/html"
	"gonum.org/v1/plot/plotter"
)

func render(t *testing.T, page Page) string {
	t.Helper()
	var b strings.Builder
	require.NoError(t, page.WriteHTML(&b))
	return b.String()
}

func TestUsersTextStaysText(t *testing.T) {
	const text = `"></svg></title><script src=x>&amp; $\frac$`
	plot := Plot{Title: text, X: Axis{Label: text}, Y: Axis{Label: text}, Series: []Series{{Name: text, X: []float64{1}, Y: []float64{2}}}}
	table := Table{Caption: text, Header: []string{text}, Rows: [][]string{{text}}}
	root, err := html.Parse(strings.NewReader(render(t, Page{text, text, []Block{Heading(text), Text(text), table, plot}})))
	require.NoError(t, err)
	var shownIn []string
	for n := range root.Descendants() {
		assert.NotEqual(t, "script", n.Data)
		for _, a := range n.Attr {
			assert.NotContains(t, []string{"src", "href"}, a.Key)
		}
		if n.Type == html.TextNode && n.Data == text {
			shownIn = append(shownIn, n.Parent.Data)
		}
	}
	assert.Equal(t, strings.Fields("title h1 p h2 p figcaption th td figcaption text text li"), shownIn)

	var svg strings.Builder
	require.NoError(t, plot.WriteSVG(&svg))
	require.NoError(t, xml.Unmarshal([]byte(svg.String()), new(struct{})))
}

func TestAwkwardDataIsDrawn(t *testing.T) {
	for _, values := range [][]float64{
		nil, {0}, {5, 5}, {-3, 0}, {math.NaN(), math.Inf(1), 1}, {1e-320, 1e308}, {1e-90, 1e90}, {1e15, 1e15 + 1},
	} {
		for _, axis := range []Axis{{}, {Log: true}, {Zero: true}} {
			series := []Series{{X: values, Y: values, Style: LinePoints}}
			page := render(t, Page{Blocks: []Block{Plot{X: axis, Y: axis, Series: series}}})
			assert.NotRegexp(t, `NaN|Inf|>-0<`, page, "%v %+v", values, axis)
		}
	}
}

func TestTicksAreRoundAndEncloseTheData(t *testing.T) {
	assert.Equal(t, []float64{0, 50, 100, 150, 200}, linearTicks(0, 200))
	assert.Equal(t, []float64{88, 90, 92, 94, 96, 98, 100}, linearTicks(89.5, 99.9))
	assert.Equal(t, []float64{2, 5, 10, 20, 50}, logTicks(3, 42))
	assert.Equal(t, []float64{1, 10, 100, 1000, 10000}, logTicks(3, 4200))
}

func TestThinningKeepsPeaks(t *testing.T) {
	points := make(plotter.XYs, 100_000)
	for i := range points {
		points[i].X = float64(i)
	}
	points[777].Y, points[778].Y = 9, -9
	kept := thin(points)
	assert.LessOrEqual(t, len(kept), 2*buckets+2)
	assert.Subset(t, kept, plotter.XYs{points[0], points[777], points[778], points[99_999]})
}

func TestColumnsOfNumbersAlignRight(t *testing.T) {
	page := render(t, Page{Blocks: []Block{Table{Rows: [][]string{{"red", "1.5 ± 0.2", Yes}, {"7", "40 ms", No}}}}})
	assert.Contains(t, page, `<td>7</td><td class="number">40 ms</td><td class="no">no</td>`)
}
