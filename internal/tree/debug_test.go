package tree_test
import ("testing";"os";"fmt";"strconv";"time";"testing/synctest")
func TestDebug(t *testing.T){
 synctest.Test(t, func(t *testing.T){
 seed,_:=strconv.Atoi(os.Getenv("SEED")); k:=os.Getenv("K")
 l:=generate(uint64(seed), shape{tenants:k=="tt"||k=="pt", flowPlans:k=="tt"})
 var h host
 switch k {case "s": h=newStreams(t,l); case "p","pt": h=newPackets(t,l,k=="pt"); default: h=newBare(l)}
 want,got:=l.play(newFluid(l)), l.play(h)
 fmt.Println(l.rate)
 for id,m:=range l.members { if want[3][id]<31000 && got[3][id]<31000 && m.plan.Weight==0 {continue}
  fmt.Printf("%d<%d p%d %v:",id,m.parent,m.packet,m.plan)
  for w:=range want { a,b:=want[w][id],got[w][id]; if w>0 {a-=want[w-1][id]; b-=got[w-1][id]}; fmt.Printf(" %.0f%+.0f",a/1000,(b-a)/1000)}
  for _,e:=range l.events { if e.member==id { if e.plan!=nil {fmt.Printf(" @%v%v",e.at.Round(time.Millisecond),*e.plan)} else if e.at>0 {fmt.Printf(" @%v:%t",e.at,e.bytes>0)}}}
  fmt.Println()
 }})
}
