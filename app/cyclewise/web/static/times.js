// The server writes times in UTC. This shows them in the viewer's zone.

const two = (number) => String(number).padStart(2, "0");

function showLocalTimes() {
  for (const time of document.querySelectorAll("time[datetime]")) {
    const at = new Date(time.dateTime);
    const day = `${at.getFullYear()}-${two(at.getMonth() + 1)}-${two(at.getDate())}`;
    time.textContent = "day" in time.dataset ? day : `${day} ${two(at.getHours())}:${two(at.getMinutes())}`;
    time.title = at.toLocaleString(undefined, { timeZoneName: "short" });
  }
}

showLocalTimes();
document.addEventListener("refreshed", showLocalTimes);
