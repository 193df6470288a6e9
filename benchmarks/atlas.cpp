// The ATLAS baseline in tuned double-precision C++, one parameter set at a time, vectorised over
// the 32 risk and age cells. speed.py builds it and feeds it a setting and some draws:
//   g++ -O3 -march=native -ffast-math atlas.cpp -o atlas && ./atlas [same] < numbers
// It uses RK4 at six steps a year; with `same`, hivmod's cheaper schemes. It prints the CPU
// milliseconds of a 1970-2021 run, then each draw's people with HIV and on ART at the end.
#include <algorithm>
#include <cmath>
#include <cstring>
#include <ctime>
#include <iostream>
#include <map>
#include <string>
#include <vector>

using Numbers = std::vector<double>;
enum { WLOW, WINT, FSW, MLOW, MINT, CLIENT, MSMW, MSME };
enum { NEVER, EVER, DIAGNOSED, ART, DROPPED };
constexpr int CELLS = 32;
constexpr double AGEING[4] = {0.2, 0.2, 0.04, 0.1};
std::map<std::string, Numbers> given;

struct alignas(64) State {
  double waiting[8], infections[CELLS], deaths[CELLS];
  double x[5][6][CELLS];  // care, stage, 4 × group + age
};

struct Curve {
  Numbers knots;  // date, value, date, value...
  double at(double t) const {
    size_t k = 0;
    while (k < knots.size() && knots[k] <= t) k += 2;
    if (k == 0) return knots[1];
    if (k == knots.size()) return knots.back();
    return knots[k - 1] + (knots[k + 1] - knots[k - 1]) * (t - knots[k - 2]) / (knots[k] - knots[k - 2]);
  }
};

struct Pairing {
  int group, partner, kind;  // kind: 0 low, 1 intermediate, 2 commercial, 3 between men
  double weight[4][4];
};

struct Model {
  std::string prefix;
  double p(const char* name) const { return given.at(prefix + name)[0]; }
  Curve curve(const std::string& name) const { return {given.at(prefix + name)}; }

  std::vector<Pairing> pairings;
  Curve condoms[6], testing[2][4], suppression[2], inactive[2], fswTrend, msmTrend, access;
  double share[8], acts[4], progression[6], artStart[6], mortality[4], beta[4], eta, acute, efficacy;
  double turnover, migration, growth, survival, aids, dropout, dropoutLater, cap, start, testingStart;
  double neverRatio[2], plhivRatio[2], artRatio[2], dropoutRatio[2], seed[8];
  // Held through a step.
  double risk[4][4][4][4], exits[CELLS], joins[CELLS], test[3][2][CELLS], begin[6][CELLS], stop[CELLS], notActive[2];

  explicit Model(int draw) : prefix(std::to_string(draw) + ".") {
    const Numbers &sizes = given.at(prefix + "shares"), &mix = given.at(prefix + "pairings");
    std::copy(sizes.begin(), sizes.end(), share);
    for (size_t i = 0; i < mix.size(); i += 19) {
      pairings.push_back({int(mix[i]), int(mix[i + 1]), int(mix[i + 2]), {}});
      std::memcpy(pairings.back().weight, &mix[i + 3], sizeof(double[16]));
    }
    for (int i = 0; i < 6; i++) condoms[i] = curve("condoms" + std::to_string(i));
    for (int sex = 0; sex < 2; sex++) {
      for (int a = 0; a < 4; a++) testing[sex][a] = curve("testing" + std::to_string(4 * sex + a));
      suppression[sex] = curve("suppression" + std::to_string(sex));
      inactive[sex] = curve("inactive" + std::to_string(sex));
    }
    start = p("epidemic_start"), testingStart = p("testing_start"), eta = p("balance"), cap = p("rate_cap");
    fswTrend = {{testingStart, p("rr_testing_fsw_start"), 2020, p("rr_testing_fsw_2020")}};
    msmTrend = {{testingStart, p("rr_testing_msm_start"), 2020, p("rr_testing_msm_2020")}};
    access = {{testingStart, p("rr_art_start_early"), 2020, 1}};
    auto set = [](double* to, Numbers from) { std::copy(from.begin(), from.end(), to); };
    double early = 2 / (p("years_to_cd4_350") - p("years_acute")), b = p("beta_female_to_male");
    set(acts, {p("acts_low"), p("acts_intermediate"), p("acts_commercial"), p("acts_msm")});
    set(progression, {0, 1 / p("years_acute"), early, early, 1 / p("years_cd4_350_to_200"), 1 / p("years_cd4_200_to_death")});
    set(mortality, {p("mortality_15_24"), p("mortality_15_24"), p("mortality_25_49"), p("mortality_50_59")});
    set(beta, {b * p("rr_male_to_female") * p("rr_young_women"), b * p("rr_male_to_female"), b, b * p("rr_male_to_male")});
    set(seed, {0, 0, p("seed_fsw"), 0, 0, p("seed_clients"), p("seed_msm"), p("seed_msm")});
    set(neverRatio, {p("rr_testing_never_other"), p("rr_testing_never_kp")});
    set(plhivRatio, {p("rr_testing_plhiv_other"), p("rr_testing_plhiv_kp")});
    set(artRatio, {1, p("rr_art_start_kp")});
    set(dropoutRatio, {1, p("rr_art_dropout_kp")});
    for (int s = 1; s < 6; s++) artStart[s] = p("art_start_rate") * (1 - p("art_start_slope") * 3 * std::min(5 - s, 3) / 9.25);
    acute = 1 + p("acute_excess_hazard_months") / (12 * p("years_acute")), efficacy = p("condom_efficacy");
    turnover = p("fsw_turnover"), migration = p("migration_rate") * given.at("age_shares")[2], growth = p("growth_rate");
    survival = p("art_survival_factor"), aids = p("rr_testing_aids");
    dropout = p("art_dropout_rate"), dropoutLater = p("rr_art_dropout_2015");
    for (int c = 0; c < CELLS; c++) exits[c] = mortality[c % 4] + AGEING[c % 4], joins[c] = c % 4 ? AGEING[c % 4 - 1] : 0;
  }

  // Everything that depends on time alone. risk is [kind][who is at risk][age][partner's class].
  void hold(double t, bool care) {
    double use[6];
    for (int i = 0; i < 6; i++) use[i] = condoms[i].at(t);
    for (int who = 0; who < 4; who++)
      for (int c = 0; c < (care ? 4 : 2); c++) {
        double b = beta[who] * (c & 1 ? acute : 1) * (c & 2 ? 1 - suppression[who != 2].at(t) : 1);
        double bare = std::log1p(-b), gain = std::log1p(-b * (1 - efficacy)) - bare;
        for (int kind = who == 3 ? 3 : 0; kind < (who == 3 ? 4 : 3); kind++)
          for (int a = who == 1 ? 2 : 0, first = a; a < (who == 0 ? 2 : 4); a++)
            risk[kind][who][a][c] = a > first && (a == 1 || kind > 1)
                ? risk[kind][who][a - 1][c]
                : 1 - std::exp(acts[kind] * (bare + gain * use[kind > 1 ? kind + 2 : a]));
      }
    for (int sex = 0; sex < 2; sex++) notActive[sex] = inactive[sex].at(t);
    if (!care) return;
    double base[2][4], open = access.at(t), trend[3] = {1, fswTrend.at(t), msmTrend.at(t)};
    for (int i = 0; i < 8; i++) base[i / 4][i % 4] = testing[i / 4][i % 4].at(t);
    for (int c = 0; c < CELLS; c++) {
      int g = c / 4, key = g == FSW || g >= MSMW;
      double rate = base[g > FSW][c % 4] * trend[g == FSW ? 1 : 2 * key];
      double byStage[3] = {rate, rate * plhivRatio[key], rate * plhivRatio[key] * aids};
      for (int k = 0; k < 3; k++) test[k][NEVER][c] = std::min(cap, byStage[k] * neverRatio[key]), test[k][EVER][c] = std::min(cap, byStage[k]);
      for (int s = 1; s < 6; s++) begin[s][c] = std::min(cap, artStart[s] * artRatio[key] * open);
      stop[c] = dropout * dropoutRatio[key] * (t > 2015 ? dropoutLater : 1);
    }
  }

  template <int CARE> void derivative(const State& y, State& __restrict d) const {
    double stage[6][CELLS] = {}, size[CELLS], sick[4][CELLS], force[CELLS] = {}, leaving[CELLS];
    for (int u = 0; u < CARE; u++)
      for (int s = u > EVER; s < 6; s++)
        for (int c = 0; c < CELLS; c++) stage[s][c] += y.x[u][s][c];
    double logSize[CELLS], scaled[3][CELLS];  // size^(power − 1) for heterosexual, commercial and MSM mixing
    for (int c = 0; c < CELLS; c++) {
      double chronic = stage[2][c] + stage[3][c] + stage[4][c] + stage[5][c];
      size[c] = stage[0][c] + stage[1][c] + chronic;
      sick[2][c] = CARE > 1 ? y.x[ART][2][c] + y.x[ART][3][c] + y.x[ART][4][c] + y.x[ART][5][c] : 0;
      sick[3][c] = CARE > 1 ? y.x[ART][1][c] : 0;
      sick[0][c] = chronic - sick[2][c], sick[1][c] = stage[1][c] - sick[3][c];
    }
    for (int c = 0; c < CELLS; c++) logSize[c] = std::log(size[c]) * (c < 12 ? -eta : eta - 1);
    for (int c = 0; c < CELLS; c++) scaled[0][c] = std::exp(logSize[c]);
    for (int c = 0; c < CELLS; c++) scaled[1][c] = c < 12 ? 1 / size[c] : 1, scaled[2][c] = 1 / std::sqrt(size[c]);
    for (const Pairing& pair : pairings) {
      const double* scale = scaled[std::max(pair.kind - 1, 0)];
      for (int a = 0; a < 4; a++) {
        const double* r = risk[pair.kind][pair.kind == 3 ? 3 : pair.group > FSW ? 2 : a > 1][a];
        double sum = 0;
        for (int b = 0, c = 4 * pair.partner; b < 4; b++, c++)
          sum += pair.weight[a][b] * scale[c] * (r[0] * sick[0][c] + r[1] * sick[1][c] + (CARE > 1 ? r[2] * sick[2][c] + r[3] * sick[3][c] : 0));
        force[4 * pair.group + a] += sum * scale[4 * pair.group + a];
      }
    }
    auto sumOf = [](const double* cells, int g) { return cells[4 * g] + cells[4 * g + 1] + cells[4 * g + 2] + cells[4 * g + 3]; };
    double recruiting = turnover * sumOf(size, FSW) / sumOf(size, WINT);
    for (int c = 0; c < CELLS; c++) {
      leaving[c] = exits[c] + (c / 4 == FSW ? turnover : c / 4 == WINT ? recruiting : 0);
      force[c] = std::min(cap, force[c]), d.infections[c] = force[c] * stage[0][c], d.deaths[c] = 0;
    }
    for (int u = 0; u < CARE; u++)
      for (int s = u > EVER; s < 6; s++) {
        const double *x = y.x[u][s], *before = y.x[u][s ? s - 1 : 0];
        double* out = d.x[u][s];
        double on = progression[s] / (u == ART && s > 3 ? survival : 1), in = s < 2 ? 0 : progression[s - 1] / (u == ART && s == 5 ? survival : 1);
        // x[-1] is another field of the state, and is multiplied by 0.
        for (int c = 0; c < CELLS; c++) out[c] = joins[c] * x[c - 1] - (leaving[c] + on) * x[c] + in * before[c];
        for (int a = 0; a < 4; a++) out[4 * WINT + a] += turnover * x[4 * FSW + a], out[4 * FSW + a] += recruiting * x[4 * WINT + a];
        if (s == 5) for (int c = 0; c < CELLS; c++) d.deaths[c] += on * x[c];
        if (s < 2 && u <= EVER) for (int c = 0; c < CELLS; c++) out[c] += (s ? 1 : -1) * force[c] * y.x[u][0][c];
      }
    if (CARE > 1) {
      for (int c = 0; c < CELLS; c++) {
        double tested = test[0][NEVER][c] * y.x[NEVER][0][c];
        d.x[NEVER][0][c] -= tested, d.x[EVER][0][c] += tested;
        d.x[DIAGNOSED][0][c] = d.x[ART][0][c] = d.x[DROPPED][0][c] = 0;
      }
      for (int s = 1; s < 6; s++)
        for (int c = 0, k = s < 5 ? 1 : 2; c < CELLS; c++) {
          double first = test[k][NEVER][c] * y.x[NEVER][s][c], again = test[k][EVER][c] * y.x[EVER][s][c];
          double starts = begin[s][c] * y.x[DIAGNOSED][s][c], lost = stop[c] * y.x[ART][s][c] - begin[s][c] * y.x[DROPPED][s][c];
          d.x[NEVER][s][c] -= first, d.x[EVER][s][c] -= again, d.x[DIAGNOSED][s][c] += first + again - starts;
          d.x[ART][s][c] += starts - lost, d.x[DROPPED][s][c] += lost;
        }
    }
    for (int g = 0; g < 8; g++) {
      double entrants = mortality[0] * y.waiting[g] + AGEING[3] * size[4 * g + 3] + sumOf(d.deaths, g) + (growth - migration) * (sumOf(size, g) + y.waiting[g]);
      for (int a = 0; a < 4; a++) entrants += mortality[a] * size[4 * g + a];
      d.waiting[g] = entrants * notActive[g > FSW] - exits[0] * y.waiting[g];
      d.x[NEVER][0][4 * g] += entrants * (1 - notActive[g > FSW]);
      d.x[NEVER][0][4 * g + 1] += AGEING[0] * y.waiting[g];
      d.x[NEVER][0][4 * g + 2] += migration * y.waiting[g];
      for (int s = 0; s < 6; s++) d.x[NEVER][s][4 * g + 2] += migration * sumOf(stage[s], g);
    }
  }

  // With no fractions, classical RK4.
  template <int CARE> void step(double t, double h, State& state, const Numbers& fractions) {
    constexpr int N = 8 + (2 + 6 * CARE) * CELLS;
    State trial, slope, sum;
    double *y = (double*)&state, *z = (double*)&trial, *k = (double*)&slope, *total = (double*)&sum;
    hold(t + h / 2, CARE > 1);
    for (size_t i = 0; i < (fractions.empty() ? 4 : fractions.size()); i++) {
      derivative<CARE>(i ? trial : state, slope);
      if (!fractions.empty()) {
        double* to = i + 1 < fractions.size() ? z : y;
        for (int j = 0; j < N; j++) to[j] = y[j] + fractions[i] * h * k[j];
      } else if (i == 0) for (int j = 0; j < N; j++) total[j] = k[j], z[j] = y[j] + h / 2 * k[j];
      else if (i < 3) for (int j = 0; j < N; j++) total[j] += 2 * k[j], z[j] = y[j] + h / (3 - i) * k[j];
      else for (int j = 0; j < N; j++) y[j] += h / 6 * (total[j] + k[j]);
    }
  }

  State run(bool same) {
    State y = {};
    for (int c = 0; c < CELLS; c++) y.x[NEVER][0][c] = p("population") * share[c / 4] * given.at("age_shares")[c % 4];
    for (int g = 0; g < 8; g++) y.x[NEVER][0][4 * g] -= y.waiting[g] = y.x[NEVER][0][4 * g] * inactive[g > FSW].at(0);
    const Numbers early = same ? given.at("early") : Numbers(), late = same ? given.at("late") : Numbers();
    for (double t = 1970, h; t < 2021 - 1e-6; t += h) {
      bool care = t > std::floor(2 * testingStart) / 2 - 1e-6;
      h = !same ? 1.0 / 6 : care ? 0.25 : 0.5;
      if (care) step<5>(t, h, y, late);
      else if (start < t || start >= t + h) step<1>(t, h, y, early);
      else {
        step<1>(t, start - t, y, early);
        for (int c = 0; c < CELLS; c++) y.x[NEVER][0][c] -= y.x[NEVER][2][c] = seed[c / 4] * y.x[NEVER][0][c];
        step<1>(start, t + h - start, y, early);
      }
    }
    return y;
  }
};

int main(int arguments, char**) {
  std::string name;
  for (size_t count; std::cin >> name >> count;) {
    given[name].resize(count);
    for (double& value : given[name]) std::cin >> value;
  }
  int draws = given.at("draws")[0];
  std::vector<State> ends(draws);
  double best = 1e9;
  for (int repeat = 0; repeat < 30; repeat++) {
    std::clock_t began = std::clock();
    for (int draw = 0; draw < draws; draw++) ends[draw] = Model(draw).run(arguments > 1);
    best = std::min(best, 1e3 * (std::clock() - began) / CLOCKS_PER_SEC / draws);
  }
  std::cout << best << "\n";
  for (const State& y : ends) {
    double byCare[5] = {};
    for (int u = 0; u < 5; u++)
      for (int s = 1; s < 6; s++)
        for (double people : y.x[u][s]) byCare[u] += people;
    std::cout << byCare[0] + byCare[1] + byCare[2] + byCare[3] + byCare[4] << " " << byCare[ART] << "\n";
  }
}
