// The course of every search: a method proposes, and fresh evaluations decide.
#pragma once

#include "driver/gate.hpp"
#include "driver/verdict/axis_check.hpp"
#include "driver/verdict/comparison.hpp"
#include "driver/verdict/leg.hpp"
#include "driver/verdict/schedule.hpp"
#include "driver/verdict/seed_test.hpp"
#include "method/feasible_set.hpp"
#include "method/noise_model.hpp"
#include "method/scale_search.hpp"

namespace pydfo::detail {

// Opens with the scale search, and then lets a method run a leg. When that claims success, and now
// and then before, its answer is reviewed: compared with the start and the incumbent, and checked
// in each variable. An answer that loses begins another leg from the winner.
//
// A method whose settings fix its iteration is never restarted or replaced: only its status is
// corrected. One that tracks a moving minimum claims nothing, and is not reviewed.
//
// supervisor.cpp passes points and values to the stage that has the turn, review.cpp tests an
// answer, and next_leg.cpp acts on that. seeds.cpp decides how a seeded run shares its seeds, and
// constraints.cpp fits a review to constraints, and composites.cpp judges what no review can.
class Supervisor final : public Method {
 public:
  // All outlive the supervisor.
  Supervisor(const MethodSettings& settings, const Problem& problem, const Gate& gate);
  Supervisor(const Supervisor&) = delete;

  // The problem must have kept its free variables.
  bool restart() override;
  // Makes every method that a leg may need now, so that asking and telling never allocate.
  void reserve();

  PointSet ask(Demand demand) override {
    schedule_.set_remaining(demand.pending ? left_for_reviews(demand) : demand.remaining);
    return stage_ == Stage::searching && !interrupted_ ? leg_.ask(demand) : ask_with_care(demand);
  }
  const double* point(Index k) override { return surveying() ? surveyed(k) : leg_.point(k); }
  Count seed(Index k) const override {
    return surveying() ? survey_.seed(k) : on_path() ? survey_.home() : leg_.seed(k);
  }
  void tell(const Evaluations& set) override { on_path() ? take(without_errors(set)) : take(set); }
  void estimate(Estimate& estimate) const override;
  void serialize(Archive& archive) override;
  std::string snapshot_version() const override;
  void recall(Samples& samples) const override;
  bool learns() const override { return leg_.chosen().learns(); }
  void learn(const double* x, const Evaluation& evaluation) override;
  bool waits() const override { return stage_ == Stage::searching && leg_.method().waits(); }
  double quorum() const override;
  bool endless() const override { return leg_.chosen().endless(); }
  bool detects_stall() const override { return leg_.chosen().detects_stall(); }
  Index usual_set_size() const override;

  // What seems wrong with the objective, as in Result.
  std::string warning() const;

  // Takes over the snapshot of a method that ran alone, as in formats 1 and 2.
  std::string bare_snapshot_version() const { return leg_.chosen().snapshot_version(); }
  void adopt(Archive& archive, Count its_iterations, Count spent);

  // The best point known to be plainly lower than an answer with this mean, if there is one.
  struct Refutation {
    const Vector& x;
    Replicates values;
    bool passed;  // Whether it has passed a review.
  };
  std::optional<Refutation> refute(const Estimate& answer, double fun, double fun_error) const;

  // Of a composite method: whether a fresh estimate of its value, without bias, lets a success
  // stand.
  bool bears_out(const Estimate& answer, double cost, double error) const;
  composite::Measured measured_at(const Vector& x, Index count) const;
  auto linearise(const Vector& x) const { return leg_.linearise(x); }

  // A sprint, or a batch in vector lanes, runs the chosen method for as long as nothing else is
  // due.
  struct Loan {
    Method* method = nullptr;                   // Null if it is not that method's turn.
    Count until_look = 0, until_last_call = 0;  // The latter less the length of an iteration.
    Count begun = 0;                            // Evaluations of an iteration that has not ended.
    double high = kInfinity;                    // As in NoiseModel.
  };
  Loan lend(Count remaining);
  // `begun` of the evaluations belong to an iteration that has not ended. If none does, the last
  // one took `period`.
  void take_back(Count evaluations, Count highs, Count begun, Count period);
  // Whether a survey is holding up the chosen method, which will probably go on.
  bool pausing() const { return surveying() && leg_.kind() == Leg::Kind::chosen && !stopped(); }

 private:
  // A run without an opening is `starting` while a set is out that begins with x0.
  enum class Stage {
    fresh,
    opening,
    starting,
    searching,
    comparing,
    checking,
    contesting,
    testing,
    refusing,
    ended
  };

  // What a test of the seeds is about: the start, the gain since the last test, or an answer.
  enum class Question { first, progress, answer };

  // The surface search is local, and slow where the noise has died down. If it gets that far early,
  // the chosen method has a trial, once. It keeps the run only by making progress.
  enum class Trial { unheld, running, over };

  // Whether the start has met the measured constraints in every evaluation.
  enum class Start { unseen, feasible, infeasible };

  // What the settings leave to the supervisor.
  struct Freedom {
    bool opens;   // To measure the scale first.
    bool steers;  // To restart the method, to replace it, and to take logarithms.
    Vector
        reach{};  // How far from the answer a point may lie, in each variable; empty for any way.
  };
  static Freedom freedom(const MethodSettings& settings, const Problem& problem);

  bool surveying() const {
    return stage_ != Stage::starting && stage_ != Stage::searching && stage_ != Stage::ended;
  }
  bool stopped() const { return leg_.method().status != Status::running; }
  // A population starts far wider than the incumbent's error, so under noise it must catch up.
  bool challenging() const { return leg_.kind() == Leg::Kind::population && noise_.random; }
  Survey::Site& centre() { return survey_.site(Survey::centre); }

  // Whether every point has the same seed, so that the objective is one repeatable function.
  bool on_path() const { return survey_.home() != kNoSeed; }
  // Whether the start tells the size of a variable. If so, a scale that noise may have spoilt is
  // kept within kMostGuesses times the problem's.
  bool has_size(Index i) const;
  static constexpr double kMostGuesses = 4;

  void take(const Evaluations& set) {
    if (stage_ != Stage::searching) return tell_survey(set);
    Method& method = leg_.method();
    leg_.tell(set);
    schedule_.spend(set.size());
    for (double value : set.values()) noise_.count(value);
    if (earlier_iterations_ + method.iterations != iterations || stopped()) end_iteration();
  }

  static Count left_for_reviews(Demand demand);
  void open();
  void begin_search();
  PointSet ask_with_care(Demand demand);
  void tell_survey(const Evaluations& set);
  void end_round();
  void end_opening();
  void begin_leg(Leg::Kind kind);
  void resume();
  void end(Status verdict);

  void end_iteration();
  Count review_cost() const;
  bool trial_is_due() const;
  bool level_has_moved() const;
  void look();
  void last_call();
  void consult_leg();
  bool overdue() const;
  void place_centre();
  void begin_review(bool thorough);
  void begin_comparison(bool thorough);
  void revise_noise(bool moves_on);
  void end_comparison();
  void judge_surface();
  void begin_check();
  bool place_lowest_sample();
  void end_check();
  void end_contest();
  void accept();
  void reject(double fall);
  void conclude(Status finding);
  void move_to(Survey::Role role);
  bool can_hand_over() const;
  bool needs_stirring() const;
  Leg::Kind leg_for_loud_noise();
  void hand_over(bool heavy);
  bool take_logarithms();
  void go_on(Leg::Kind kind);

  static bool is_close(double shortfall, double gain, double noise);
  double composite_gain() const;
  bool drowned(const Estimate& estimate) const;
  bool is_close(double miss = 0) const;
  bool judge_composite();
  void go_on_modelling();

  bool measures() const;
  bool needs_models() const;
  bool screens() const { return measures() && stage_ != Stage::opening; }
  const double* surveyed(Index k) { return problem_.constraints ? projected(k) : survey_.point(k); }
  const double* projected(Index k);
  void note_start(const double* x, const Evaluation& evaluation);
  bool rivals_start() const { return !measures() || start_ == Start::feasible; }
  VectorXd misses(const Evaluation& evaluation) const;
  VectorXd allowance() const;
  Evaluation as_if_feasible(const double* x, Evaluation evaluation, const VectorXd& allowed) const;
  const Evaluations& as_if_feasible(const Evaluations& set);
  bool is_feasible(const Vector& x) const;
  AxisCheck::Obstacle obstacle() const;

  bool test_first_seeds();
  void schedule_seed_test();
  void test_seeds(Question question);
  void end_seed_test();
  void leave_path();
  void leave_seeds_to_method();
  void share_many_seeds();
  double first_radius() const;
  const Evaluations& without_errors(const Evaluations& set);

  const Problem& problem_;
  const Gate& gate_;
  const Freedom freedom_;
  NoiseModel noise_;
  Leg leg_;
  Survey survey_;
  ScaleSearch scale_search_;
  Comparison comparison_;
  AxisCheck check_;
  SeedTest seed_test_;
  Schedule schedule_;
  Samples seen_;  // What the first leg is to learn, while the opening lasts.
  Vector projected_;
  Estimate proposal_;  // The leg's estimate, at the latest look.

  Stage stage_ = Stage::fresh;
  bool interrupted_ = false;  // Whether other points have gone out since the leg's last.
  Count earlier_iterations_ = 0, legs_ = 0, losses_ = 0;
  bool thorough_ = false;  // Whether this review goes on to the check.
  // What the reviews of this leg have found; maxfev while none has come to a verdict.
  Status finding_ = Status::maxfev;
  bool overruled_ = false;  // Whether the last review preferred another point, now the incumbent.
  Trial trial_ = Trial::unheld;
  bool was_deaf_ = false;
  bool stirred_ = false;  // Whether a population has searched around the incumbent in vain.

  bool opens_ = false;
  Start start_ = Start::unseen;

  Question question_ = Question::first;
  bool retested_ = false;  // Whether seeds that did not help at the start have been tried again.
  Vector milestone_;       // Where the path stood at the last test.
  Count next_seed_test_ = 0;
  Evaluations plain_;
};

}  // namespace pydfo::detail
